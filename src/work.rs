//! What runs and experiments have in common for those who follow them.

use std::time::Duration;

use crate::experiment::ExperimentRun;
use crate::{Progress, Run};

/// Work on threads of its own.
pub trait Work {
    /// Waits for its end, but for no longer than `timeout`. Returns whether it has ended.
    fn wait_timeout(&self, timeout: Duration) -> bool;

    /// How far it has come.
    fn progress(&self) -> Progress;

    /// Asks it to stop.
    fn cancel(&self);
}

macro_rules! work {
    ($($handle:ty),*) => {$(
        impl Work for $handle {
            fn wait_timeout(&self, timeout: Duration) -> bool {
                self.wait_timeout(timeout)
            }

            fn progress(&self) -> Progress {
                self.progress()
            }

            fn cancel(&self) {
                self.cancel();
            }
        }
    )*};
}

work!(Run, ExperimentRun);
