//! Why a command failed.

use dsgs_core::Invalid;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// Bad usage or input.
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    File(#[from] dsgs_io::Error),
    #[error(transparent)]
    Report(#[from] dsgs_report::Error),
    #[error("worker {name}: {reason}")]
    Worker { name: String, reason: String },
    /// A worker that died, hung or was cut off. Others might do its work.
    #[error("worker {name}: {reason}")]
    Lost { name: String, reason: String },
    #[error("worker {name}: {reason}")]
    Busy { name: String, reason: String },
    /// A run that has stopped, and can be taken up again.
    #[error("{cause}\nresume with: {command}")]
    Stopped { cause: Box<Self>, command: String },
    #[error("interrupted")]
    Interrupted,
    /// A broken promise of dsgs itself.
    #[error("{0}")]
    Defect(String),
    #[error("cannot {action}: {source}")]
    System { action: String, source: std::io::Error },
}

impl Error {
    pub fn invalid(message: impl Into<String>) -> Self {
        Invalid(message.into()).into()
    }

    /// Wraps the error of an attempt to do `action`.
    pub fn system(action: impl Into<String>) -> impl FnOnce(std::io::Error) -> Self {
        |source| Self::System { action: action.into(), source }
    }

    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Invalid(_) | Self::File(dsgs_io::Error::Read { .. } | dsgs_io::Error::Damaged { .. }) => 2,
            _ => 1,
        }
    }
}
