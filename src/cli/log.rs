//! The library's log on standard error.

use std::io::{self, Write};

use tracing::{Level, Metadata};
use tracing_subscriber::fmt::MakeWriter;

use super::command_line::caller;

/// Who reads the log.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reader {
    /// Someone who waits for the command.
    Person,
    /// A service's journal, whose lines need the time and the level.
    Journal,
}

/// Writes one line, with its settings spelled as flags.
pub(super) struct Line {
    prefix: &'static str,
}

impl Write for Line {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let line = format!(
            "{}{}",
            self.prefix,
            caller().word(&String::from_utf8_lossy(bytes))
        );
        io::stderr().write_all(line.as_bytes())?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl MakeWriter<'_> for Reader {
    type Writer = Line;

    fn make_writer(&self) -> Line {
        Line { prefix: "" }
    }

    fn make_writer_for(&self, event: &Metadata) -> Line {
        let is_warning = *self == Self::Person && *event.level() == Level::WARN;
        Line {
            prefix: if is_warning { "warning: " } else { "" },
        }
    }
}

pub(super) fn start(reader: Reader) {
    let log = tracing_subscriber::fmt()
        .with_writer(reader)
        .with_target(false)
        .log_internal_errors(false);
    match reader {
        Reader::Person => log.without_time().with_level(false).init(),
        Reader::Journal => log.init(),
    }
}
