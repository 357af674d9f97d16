//! What a user should be told about an input.

/// Sentences for the log, the summary and the report.
#[derive(Clone, Debug, Default)]
pub(crate) struct Remarks {
    /// Each choice that was made for the user, and all that was left out.
    pub notes: Vec<String>,
    /// Each reason to distrust the result, with its remedy.
    pub warnings: Vec<String>,
}

impl Remarks {
    /// A note is logged at once, since it may explain an error that follows.
    pub fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            tracing::info!("{note}");
            self.notes.push(note);
        }
    }

    pub fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// For a caller that has no summary to put them in.
    pub fn log_warnings(&self) {
        self.warnings
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));
    }
}
