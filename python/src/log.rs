//! The library's log, held until Python asks for it.

use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use tracing::{Level, Metadata};
use tracing_subscriber::fmt::MakeWriter;

use crate::caller::caller;

#[derive(IntoPyObject)]
pub struct Line {
    is_warning: bool,
    text: String,
}

static LINES: Mutex<Vec<Line>> = Mutex::new(Vec::new());

fn lines() -> MutexGuard<'static, Vec<Line>> {
    LINES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Takes each line in one write.
#[derive(Clone, Copy, Default)]
struct Writer {
    is_warning: bool,
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let text = dsgs::bindings::word(
            &caller(String::new()),
            String::from_utf8_lossy(bytes).trim(),
        );
        lines().push(Line {
            is_warning: self.is_warning,
            text,
        });
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl MakeWriter<'_> for Writer {
    type Writer = Self;

    fn make_writer(&self) -> Self {
        *self
    }

    fn make_writer_for(&self, event: &Metadata) -> Self {
        Self {
            is_warning: *event.level() <= Level::WARN,
        }
    }
}

/// Not done on import, since the two programs have a log of their own.
#[pyfunction]
pub fn start_log() {
    let log = tracing_subscriber::fmt().with_writer(Writer::default());
    // Only the first call finds no log running.
    let _ = log
        .with_target(false)
        .without_time()
        .with_level(false)
        .try_init();
}

#[pyfunction]
pub fn take_log() -> Vec<Line> {
    std::mem::take(&mut lines())
}
