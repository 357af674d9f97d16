//! Errors that name their file.

use std::fmt::Display;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

/// A file that could not be read or written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file is missing, damaged or of an unknown kind.
    #[error("cannot read {path}: {reason}")]
    Read {
        /// The file.
        path: PathBuf,
        /// The cause and the cure.
        reason: String,
    },
    /// A file of a checkpoint could be read, and is not what was written.
    #[error("cannot read {path}: {reason}")]
    Damaged {
        /// The file.
        path: PathBuf,
        /// The cause and the cure.
        reason: String,
    },
    /// The file could not be made.
    #[error("cannot write {path}: {}", with_cure(cause))]
    Write {
        /// The file.
        path: PathBuf,
        /// The cause.
        cause: std::io::Error,
    },
}

impl Error {
    pub(crate) fn read(path: &Path, reason: impl Display) -> Self {
        Self::Read {
            path: path.into(),
            reason: reason.to_string(),
        }
    }

    pub(crate) fn damaged(path: &Path, reason: impl Display) -> Self {
        Self::Damaged {
            path: path.into(),
            reason: reason.to_string(),
        }
    }

    pub(crate) fn write(path: &Path, cause: impl Into<std::io::Error>) -> Self {
        Self::Write {
            path: path.into(),
            cause: cause.into(),
        }
    }
}

/// Why some bytes are not an image, before it is known which file they came from.
#[derive(Debug)]
pub(crate) struct Unreadable(pub String);

/// An error of a decoding library.
impl<E: std::error::Error> From<E> for Unreadable {
    fn from(error: E) -> Self {
        Self::damaged(error)
    }
}

impl Unreadable {
    pub fn damaged(detail: impl Display) -> Self {
        Self(format!(
            "it is damaged or cut short ({detail}); copy or export it again"
        ))
    }
}

pub(crate) type Decoded<T> = Result<T, Unreadable>;

fn is_out_of_files(error: &std::io::Error) -> bool {
    #[cfg(unix)]
    return rustix::io::Errno::from_io_error(error) == Some(rustix::io::Errno::MFILE);
    // WSAEMFILE.
    #[cfg(not(unix))]
    return error.raw_os_error() == Some(10024);
}

/// The system's words for an error, and the cure if any file or socket would have met it.
pub fn with_cure(error: &std::io::Error) -> String {
    if is_out_of_files(error) {
        return format!("{error}; raise the hard limit `ulimit -Hn`, or use fewer workers");
    }
    error.to_string()
}

/// The cause and the cure of the system's refusal to read a file.
pub(crate) fn explain(error: std::io::Error) -> Unreadable {
    if is_out_of_files(&error) {
        return Unreadable(with_cure(&error));
    }
    match error.kind() {
        ErrorKind::NotFound => Unreadable("there is no such file; check the path".into()),
        ErrorKind::PermissionDenied => Unreadable("permission denied; make it readable".into()),
        ErrorKind::IsADirectory => Unreadable("it is a folder; name a file in it".into()),
        ErrorKind::OutOfMemory => Unreadable("it does not fit in memory; crop it".into()),
        _ => error.into(),
    }
}
