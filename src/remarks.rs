//! What a user is told about a run: its findings, and which checks were made.
//!
//! Whoever finds something has it as a value with its figures, such as a `Doubt` of the input or a
//! `Fault` of a chain. It gets its words as it comes here. Code that acts on a finding reads its
//! [`Kind`], and never its text.

use std::collections::BTreeMap;
use std::fmt::Display;

use dsgs_imaging::Outcome;
use serde::{Deserialize, Serialize};

/// What a finding or a check is about. docs/intervals.md describes each under the name that the
/// summary gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    File,
    Axes,
    Header,
    Missing,
    EmptyFrames,
    Regions,
    Sources,
    Saturation,
    Gain,
    Resolution,
    Psf,
    Levels,
    Counts,
    Correlation,
    HotPixels,
    Border,
    Length,
    WideAreas,
    RegionLength,
    SourceLength,
    PsfWidth,
    Settling,
    Tuning,
    Flux,
    Residuals,
    Mode,
    Processors,
    /// A finding on the input that a checkpoint holds as text alone.
    #[serde(other)]
    Input,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Severity {
    /// A choice that was made for the user, or something that was left out.
    Note,
    /// A reason to distrust the result.
    Warning,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Finding {
    pub kind: Kind,
    pub severity: Severity,
    /// The number of the frame that it is about, unless it is about all.
    pub frame: Option<usize>,
    /// One sentence. A warning's ends with the remedy.
    pub text: String,
}

/// How a check has ended, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Passed,
    NotMade,
    Failed,
}

/// One check, with its worst outcome over all frames.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Check {
    pub name: Kind,
    pub status: Status,
    /// Why it was not made, if it was not.
    pub reason: Option<String>,
}

/// A frame, as findings name it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameName<'a> {
    pub index: usize,
    /// Such as "channel 2"; empty if it is the only frame.
    pub name: &'a str,
}

impl FrameName<'_> {
    /// `text` after the name, if there is one.
    pub fn before(self, text: impl Display) -> String {
        if self.name.is_empty() {
            text.to_string()
        } else {
            format!("{}: {text}", self.name)
        }
    }
}

/// The findings and the checks of a run so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Remarks {
    pub findings: Vec<Finding>,
    pub checks: Vec<Check>,
    /// The settings of the detector, by their names.
    #[serde(default)]
    pub detector: BTreeMap<String, Traced>,
}

/// Where the value of a setting has come from.
#[derive(Clone, Debug)]
pub(crate) enum Origin {
    Default,
    /// The user gave the number.
    Given,
    Map,
    /// The header's card of this key.
    Header(String),
    /// The image's readings.
    Image,
}

/// A setting, as the summary states it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Traced {
    /// That of the first frame, or the median of a map.
    value: Option<f64>,
    origin: String,
}

impl Remarks {
    /// Returns whether the finding is new.
    pub fn add(&mut self, finding: Finding) -> bool {
        let is_new = !self.findings.contains(&finding);
        if is_new {
            self.findings.push(finding);
        }
        is_new
    }

    /// A note is logged at once, since it may explain an error that follows.
    pub fn note(&mut self, kind: Kind, text: impl Display) {
        if self.add(Finding {
            kind,
            severity: Severity::Note,
            frame: None,
            text: text.to_string(),
        }) {
            tracing::info!("{text}");
        }
    }

    /// Records the value of one of the detector's settings, in place of any earlier one.
    pub fn trace(&mut self, name: &str, value: Option<f64>, origin: Origin) {
        let origin = match origin {
            Origin::Default => "default".into(),
            Origin::Given => "given".into(),
            Origin::Map => "map".into(),
            Origin::Header(key) => format!("header {key}"),
            Origin::Image => "image".into(),
        };
        self.detector.insert(name.into(), Traced { value, origin });
    }

    /// Adds a warning that is about all frames.
    pub fn warn(&mut self, kind: Kind, text: impl Display) {
        self.add(Finding {
            kind,
            severity: Severity::Warning,
            frame: None,
            text: text.to_string(),
        });
    }

    /// Records the outcome of a check on one frame, or on all. A failure is a warning too.
    pub fn check(&mut self, name: Kind, frame: Option<FrameName>, outcome: Outcome<impl Display>) {
        let mut check = Check {
            name,
            status: Status::Passed,
            reason: None,
        };
        match outcome {
            Outcome::Passed => {}
            Outcome::NotMade(reason) => {
                check.status = Status::NotMade;
                check.reason = Some(reason.into());
            }
            Outcome::Failed(fault) => {
                check.status = Status::Failed;
                self.add(Finding {
                    kind: name,
                    severity: Severity::Warning,
                    frame: frame.map(|frame| frame.index),
                    text: frame.map_or_else(|| fault.to_string(), |frame| frame.before(&fault)),
                });
            }
        }
        match self.checks.iter_mut().find(|earlier| earlier.name == name) {
            Some(earlier) if earlier.status < check.status => *earlier = check,
            Some(_) => {}
            None => self.checks.push(check),
        }
    }

    /// Records that none of the checks of an input was made.
    pub fn skip_input_checks(&mut self, reason: &'static str) {
        for name in [
            Kind::Psf,
            Kind::Levels,
            Kind::Counts,
            Kind::Correlation,
            Kind::HotPixels,
            Kind::Border,
            Kind::Saturation,
        ] {
            self.check(name, None, Outcome::<String>::NotMade(reason));
        }
    }

    /// The check of this name, if it has an outcome.
    pub fn outcome(&self, name: Kind) -> Option<&Check> {
        self.checks.iter().find(|check| check.name == name)
    }

    pub fn has_failed(&self, name: Kind) -> bool {
        self.outcome(name)
            .is_some_and(|check| check.status == Status::Failed)
    }

    pub fn texts(&self, severity: Severity) -> impl Iterator<Item = &String> {
        self.findings
            .iter()
            .filter(move |finding| finding.severity == severity)
            .map(|finding| &finding.text)
    }

    /// For a caller that has no summary to put them in.
    pub fn log_warnings(&self) {
        self.texts(Severity::Warning)
            .for_each(|warning| tracing::warn!("{warning}"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn skipped_checks_of_the_input_are_listed_as_not_made() {
        let mut remarks = Remarks::default();
        remarks.skip_input_checks("no instrument");
        assert_eq!(
            remarks
                .checks
                .iter()
                .map(|check| check.status)
                .collect::<Vec<_>>(),
            [Status::NotMade; 7]
        );
    }

    #[test]
    fn a_check_has_its_worst_outcome_over_the_frames() {
        let mut remarks = Remarks::default();
        let outcomes = [
            Outcome::Passed,
            Outcome::NotMade("no data"),
            Outcome::Passed,
            Outcome::Failed("too dark"),
            Outcome::NotMade("no data"),
        ];
        let expected = [
            Status::Passed,
            Status::NotMade,
            Status::NotMade,
            Status::Failed,
            Status::Failed,
        ];
        for (index, (outcome, status)) in outcomes.into_iter().zip(expected).enumerate() {
            remarks.check(
                Kind::Flux,
                Some(FrameName {
                    index,
                    name: "a frame",
                }),
                outcome,
            );
            let reason = if status == Status::NotMade {
                Some("no data".into())
            } else {
                None
            };
            assert_eq!(
                remarks.checks,
                [Check {
                    name: Kind::Flux,
                    status,
                    reason
                }]
            );
            assert_eq!(remarks.has_failed(Kind::Flux), index >= 3);
        }
        let warning = Finding {
            kind: Kind::Flux,
            severity: Severity::Warning,
            frame: Some(3),
            text: "a frame: too dark".into(),
        };
        assert!(!remarks.add(warning.clone()));
        assert_eq!(remarks.findings, [warning]);
    }
}
