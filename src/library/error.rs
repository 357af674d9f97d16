//! The error that callers get.

use crate::caller::Caller;
use crate::error::Error as Cause;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting, an array or a file cannot be used. Trying again will not help.
    Input,
    /// A worker refused the job, failed, or was lost and could not be replaced.
    Worker,
    /// The run was cancelled.
    Cancelled,
    /// This machine failed at something, such as writing a file.
    System,
    /// dsgs broke a promise of its own.
    Defect,
}

/// Why a model could not be built or sampled. Its text names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    is_resumable: bool,
}

fn kind(cause: &Cause) -> ErrorKind {
    match cause {
        Cause::Invalid(_)
        | Cause::File(dsgs_io::Error::Read { .. } | dsgs_io::Error::Damaged { .. }) => {
            ErrorKind::Input
        }
        Cause::Worker { .. } | Cause::Lost { .. } | Cause::Busy { .. } | Cause::Unfit { .. } => {
            ErrorKind::Worker
        }
        Cause::Cancelled => ErrorKind::Cancelled,
        Cause::File(_)
        | Cause::Report(_)
        | Cause::System { .. }
        | Cause::Suspended(_)
        | Cause::Diverted { .. } => ErrorKind::System,
        Cause::Defect(_) => ErrorKind::Defect,
        Cause::Resumable(cause) => kind(cause),
    }
}

impl Error {
    pub(crate) fn new(cause: impl Into<Cause>, caller: &Caller) -> Self {
        let cause = cause.into();
        let is_resumable = matches!(cause, Cause::Resumable(_));
        let cure = if cause.is_lack_of_room() {
            "; make room on that disk, or write to another"
        } else {
            ""
        };
        Self {
            kind: kind(&cause),
            message: caller.word(&format!("{cause}{cure}")),
            is_resumable,
        }
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Whether the run's folder holds a checkpoint from which [`resume`](crate::resume) can go on.
    pub fn is_resumable(&self) -> bool {
        self.is_resumable
    }
}
