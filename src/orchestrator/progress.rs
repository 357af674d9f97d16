//! A progress bar on a terminal, and a few lines anywhere else.

use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

const LOG_INTERVAL: Duration = Duration::from_secs(10);

pub(crate) struct Progress {
    bar: ProgressBar,
    last_line: Instant,
}

impl Progress {
    pub fn new(label: &str, iterations: u32) -> Self {
        Self::resumed(label, 0, iterations)
    }

    /// For a chain that has made `first` iterations.
    pub fn resumed(label: &str, first: u32, iterations: u32) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left");
        let bar = ProgressBar::new(iterations.into())
            .with_position(first.into())
            .with_message(label.to_owned())
            .with_finish(ProgressFinish::AndClear);
        // The iterations of earlier commands say nothing of the pace.
        bar.update(|_| {});
        bar.reset_eta();
        Self {
            bar: bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())),
            last_line: Instant::now(),
        }
    }
}

impl super::Observer for Progress {
    fn progress(&mut self, iteration: u32) {
        self.bar.set_position(iteration.into());
        if self.bar.is_hidden() && self.last_line.elapsed() >= LOG_INTERVAL {
            let label = self.bar.message();
            let length = self.bar.length().unwrap_or(0);
            tracing::info!(
                "{label}: iteration {iteration} of {length}, {} left",
                HumanDuration(self.bar.eta())
            );
            self.last_line = Instant::now();
        }
    }
}
