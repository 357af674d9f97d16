//! The report's first line. It claims no more than the checks that were made.

use dsgs_report::significant;

use crate::remarks::{Kind, Remarks, Severity, Status};

/// As in "a, b and c".
fn listed(parts: &[String]) -> String {
    match parts {
        [] => String::new(),
        [only] => only.clone(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}

/// The verdict on a run in whose worst frame a typical pixel has `ess` effective samples.
pub(super) fn verdict(remarks: &Remarks, ess: f64) -> String {
    let failed = remarks
        .checks
        .iter()
        .filter(|check| check.status == Status::Failed)
        .count();
    let warnings = remarks.texts(Severity::Warning).count();
    let mut verdict = match (failed, warnings) {
        (0, 0) => format!("No check failed: {}.", listed(&passed(remarks, ess))),
        (0, 1) => "Use this result with care: it has a warning.".into(),
        (0, count) => format!("Use this result with care: it has {count} warnings."),
        (1, _) => "Use this result with care: one check failed.".into(),
        (count, _) => format!("Use this result with care: {count} checks failed."),
    };
    if let Some(reason) = remarks
        .outcome(Kind::Residuals)
        .and_then(|check| check.reason.as_ref())
    {
        verdict += &format!(" The fit was not checked, since {reason}.");
    }
    verdict
}

/// What the main checks have shown, where they were made.
fn passed(remarks: &Remarks, ess: f64) -> Vec<String> {
    let claims = [
        (Kind::Settling, "the chain settled".into()),
        (
            Kind::Length,
            format!("a typical pixel has {} effective samples", significant(ess)),
        ),
        (Kind::Residuals, "the result fits the data".into()),
    ];
    let has_passed = |kind| {
        remarks
            .outcome(kind)
            .is_some_and(|check| check.status == Status::Passed)
    };
    claims
        .into_iter()
        .filter(|&(kind, _)| has_passed(kind))
        .map(|(_, claim)| claim)
        .collect()
}

#[cfg(test)]
mod tests {
    use dsgs_imaging::Outcome;

    use super::*;

    fn remarks(residuals: Outcome<&str>) -> Remarks {
        let mut remarks = Remarks::default();
        remarks.check(Kind::Settling, None, Outcome::<&str>::Passed);
        remarks.check(Kind::Length, None, Outcome::<&str>::Passed);
        remarks.check(Kind::Residuals, None, residuals);
        remarks
    }

    #[test]
    fn it_claims_what_has_passed_and_owns_up_to_an_unchecked_fit() {
        assert_eq!(
            verdict(&remarks(Outcome::Passed), 50.0),
            "No check failed: the chain settled, a typical pixel has 50 effective samples and the \
             result fits the data."
        );
        assert_eq!(
            verdict(&remarks(Outcome::NotMade("it has no data")), 50.0),
            "No check failed: the chain settled and a typical pixel has 50 effective samples. The \
             fit was not checked, since it has no data."
        );
    }

    #[test]
    fn it_counts_checks_and_not_their_warnings() {
        let mut failed = remarks(Outcome::Failed("too large"));
        failed.check(Kind::Residuals, None, Outcome::Failed("too small"));
        assert!(verdict(&failed, 50.0).ends_with("one check failed."));
        failed.check(Kind::Flux, None, Outcome::Failed("too much"));
        assert!(verdict(&failed, 50.0).ends_with("2 checks failed."));

        let mut warned = remarks(Outcome::Passed);
        warned.warn(Kind::File, "it is lossy");
        assert!(verdict(&warned, 50.0).ends_with("it has a warning."));
    }
}
