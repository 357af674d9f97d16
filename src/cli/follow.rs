//! Waiting for work: a progress bar on a terminal, a few lines anywhere else, and Ctrl-C.

use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use super::signals::Interruption;
use crate::work::Work;
use crate::{Progress, Stage};

const POLL_INTERVAL: Duration = Duration::from_millis(20);
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// Returns when the work has ended.
pub(super) fn follow(work: &impl Work, interruption: &Interruption) {
    let mut bar: Option<Bar> = None;
    while !work.wait_timeout(POLL_INTERVAL) {
        if interruption.is_requested() {
            work.cancel();
        }
        let progress = work.progress();
        match &mut bar {
            Some(bar) if bar.is_followed_by(&progress) => bar.show(progress),
            _ => {
                drop(bar.take());
                bar = Bar::new(progress);
            }
        }
    }
}

/// The end of a line of progress.
fn waiting(progress: &Progress) -> String {
    match progress.waiting_for.as_str() {
        "" => String::new(),
        awaited => format!("; waiting for {awaited}"),
    }
}

/// The bar of one stage.
struct Bar {
    bar: ProgressBar,
    shown: Progress,
    last_line: Instant,
}

impl Bar {
    /// `None` for a stage without iterations.
    fn new(progress: Progress) -> Option<Self> {
        let doing = match progress.stage {
            Stage::Sampling => "sampling",
            Stage::FindingMode => "finding the mode",
            Stage::Preparing | Stage::Finishing => return None,
        };
        let label = if progress.frame.is_empty() {
            doing.into()
        } else {
            format!("{}: {doing}", progress.frame)
        };
        let style =
            ProgressStyle::with_template("{prefix} {bar:10} {pos}/{len}, {eta} left{wide_msg}");
        let bar = ProgressBar::new(progress.iterations.into())
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_position(progress.iteration.into())
            .with_prefix(label)
            .with_message(waiting(&progress))
            .with_finish(ProgressFinish::AndClear);
        // The iterations of earlier commands say nothing of the pace.
        bar.update(|_| {});
        bar.reset_eta();
        Some(Self {
            bar,
            shown: progress,
            last_line: Instant::now(),
        })
    }

    fn is_followed_by(&self, next: &Progress) -> bool {
        next.stage == self.shown.stage
            && next.frame == self.shown.frame
            && next.iteration >= self.shown.iteration
    }

    fn show(&mut self, progress: Progress) {
        if progress == self.shown {
            return;
        }
        let Progress {
            iteration,
            iterations,
            ..
        } = progress;
        self.bar.set_message(waiting(&progress));
        self.bar.set_length(iterations.into());
        self.shown = progress;
        self.bar.set_position(iteration.into());
        if self.bar.is_hidden() && self.last_line.elapsed() >= LOG_INTERVAL {
            let left = HumanDuration(self.bar.eta());
            tracing::info!(
                "{}: iteration {iteration} of {iterations}, {left} left{}",
                self.bar.prefix(),
                self.bar.message()
            );
            self.last_line = Instant::now();
        }
    }
}
