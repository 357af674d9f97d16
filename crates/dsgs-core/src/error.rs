//! What can go wrong in building and running a chain.

/// A model, plan or setting that cannot be run. The text names the cause and the cure.
///
/// It mentions a setting as `‹burn_in›`, or with a value as `‹halo paper›`. Whoever shows the text
/// spells these as its users know them, as flags or as keywords.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

/// Returns an [`Invalid`] with the formatted message unless the condition holds.
#[macro_export]
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Invalid(format!($($message)+)).into());
        }
    }};
}

/// Why a message could not be sent or received.
#[derive(Clone, Debug, thiserror::Error)]
pub enum LinkError {
    /// The connection to another worker broke.
    #[error("lost the link to worker {peer}: {reason}")]
    Lost {
        /// The other worker's rank.
        peer: usize,
        /// What the transport said.
        reason: String,
    },
    /// The job was called off.
    #[error("the job was cancelled")]
    Cancelled,
}

/// Why a chain stopped.
#[derive(Clone, Debug, thiserror::Error)]
pub enum SampleError {
    /// An exchange failed.
    #[error(transparent)]
    Link(#[from] LinkError),
    /// A value overflowed or became NaN.
    #[error(
        "the chain became non-finite at iteration {iteration}; bring alpha2, beta2 and the \
         weights nearer to their defaults, or lower ‹step_scale›"
    )]
    NonFinite {
        /// The iteration, counted from 1.
        iteration: u32,
    },
}
