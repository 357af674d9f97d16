//! One run's log, held until Python asks for it.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use tracing::{Level, Metadata};
use tracing_subscriber::fmt::MakeWriter;

use crate::caller::caller;

#[derive(IntoPyObject)]
pub struct Line {
    is_warning: bool,
    text: String,
}

/// The lines that Python has not taken yet.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Vec<Line>>>);

/// Takes one line, in one write.
pub struct Writer {
    log: Log,
    is_warning: bool,
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let text = dsgs::bindings::word(
            &caller(String::new()),
            String::from_utf8_lossy(bytes).trim(),
        );
        self.log.lines().push(Line {
            is_warning: self.is_warning,
            text,
        });
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl MakeWriter<'_> for Log {
    type Writer = Writer;

    fn make_writer(&self) -> Writer {
        Writer {
            log: self.clone(),
            is_warning: false,
        }
    }

    fn make_writer_for(&self, event: &Metadata) -> Writer {
        Writer {
            log: self.clone(),
            is_warning: *event.level() <= Level::WARN,
        }
    }
}

impl Log {
    fn lines(&self) -> MutexGuard<'_, Vec<Line>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Calls `start`. What that logs comes here, and so does all that its threads log later.
    pub fn capture<T>(&self, start: impl FnOnce() -> T) -> T {
        let format = tracing_subscriber::fmt().with_writer(self.clone());
        let subscriber = format
            .with_target(false)
            .without_time()
            .with_level(false)
            .finish();
        tracing::subscriber::with_default(subscriber, start)
    }

    pub fn take(&self) -> Vec<Line> {
        std::mem::take(&mut self.lines())
    }
}
