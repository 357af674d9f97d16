//! Why a run failed.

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
    /// The workers have dropped their job, through no fault of theirs.
    #[error("this process was suspended for {}, and its workers wait only for ‹peer_timeout›", dsgs_report::seconds(.0.as_secs_f64()))]
    Suspended(std::time::Duration),
    /// Why a run has stopped that can be taken up again.
    #[error(transparent)]
    Resumable(Box<Self>),
    /// The results are whole, but not where they were wanted.
    #[error("{cause}. The results are in {} instead; move them before the system clears that folder", folder.display())]
    Diverted {
        cause: Box<Self>,
        folder: std::path::PathBuf,
    },
    #[error("the cluster has {problems} problem{}", if *problems == 1 { "" } else { "s" })]
    Unfit { problems: usize },
    #[error("interrupted")]
    Cancelled,
    /// A broken promise of dsgs itself.
    #[error("{0}")]
    Defect(String),
    #[error("cannot {action}: {}", dsgs_io::with_cure(source))]
    System {
        action: String,
        source: std::io::Error,
    },
}

impl Error {
    pub fn invalid(message: impl Into<String>) -> Self {
        Invalid(message.into()).into()
    }

    /// Whether a disk or a quota is full.
    pub fn is_lack_of_room(&self) -> bool {
        match self {
            Self::File(dsgs_io::Error::Write { cause, .. })
            | Self::System { source: cause, .. } => dsgs_io::is_lack_of_room(cause),
            Self::Resumable(cause) => cause.is_lack_of_room(),
            _ => false,
        }
    }

    /// Wraps the error of an attempt to do `action`.
    pub fn system(action: impl Into<String>) -> impl FnOnce(std::io::Error) -> Self {
        |source| Self::System {
            action: action.into(),
            source,
        }
    }
}
