//! What a frame's sources say of the PSF, of their list and of their chain.

use std::fmt;

use dsgs_core::sources::WALL;
use dsgs_imaging::{FWHM_IN_SIGMAS, Outcome};
use dsgs_report::significant;

use super::{MeasuredSource, Sampled};
use crate::remarks::{Finding, Kind, Remarks, Severity};
use crate::run::checks::{LEAST_ESS, MOST_SHORT_SHARE, longer_chain};

/// The PSF is named if its width is off by more than this share.
const MOST_WIDTH_ERROR: f64 = 0.05;
/// The sources measure a width if their says add up to this much.
const LEAST_SAY: f64 = 1.5;
/// A list is named if its clear sources lie this many pixels from where it has them.
const MOST_OFFSET: f64 = 0.7;
/// An error of the sources' shape is named from this share of their light on.
const NOTABLE_SHAPE_ERROR: f64 = 0.01;

/// The sources are not as wide as the PSF.
struct WrongWidth {
    /// Such as "along z"; empty in an image.
    direction: &'static str,
    /// The PSF's standard deviation and the sources', in pixels.
    stated: f64,
    found: f64,
    /// Whether the spreads are at their bound, so that the true error may be greater.
    is_bounded: bool,
}

impl fmt::Display for WrongWidth {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            direction,
            stated,
            found,
            is_bounded,
        } = *self;
        write!(
            f,
            "the PSF is {}{:.0} % too {}{direction}: its FWHM is {} pixels, and the sources' is \
             {}, which is a Gaussian's sigma of {}; give a PSF of that width, or ‹psf stars›",
            if is_bounded { "at least " } else { "" },
            100.0 * (stated / found - 1.0).abs(),
            if stated > found { "wide" } else { "narrow" },
            significant(FWHM_IN_SIGMAS * stated),
            significant(FWHM_IN_SIGMAS * found),
            significant(found)
        )
    }
}

/// The check of the PSF's width along some axes together.
fn width(sampled: &Sampled, wanted: &[usize], direction: &'static str) -> Outcome<WrongWidth> {
    let Sampled {
        sources,
        catalogue,
        centres,
        ..
    } = sampled;
    let axes: Vec<usize> = sources
        .axes()
        .filter(|axis| wanted.contains(axis))
        .collect();
    if axes.is_empty() {
        return Outcome::Passed;
    }
    let mean = |of: &dyn Fn(usize) -> f64| {
        axes.iter().map(|&axis| of(axis)).sum::<f64>() / axes.len() as f64
    };
    let say = |axis: usize| {
        sources
            .list
            .iter()
            .map(|source| f64::from(source.say[axis]))
            .sum()
    };
    if mean(&say) < LEAST_SAY {
        return Outcome::NotMade("the sources are too few or too faint");
    }
    let stated = mean(&|axis| catalogue.variances[axis].sqrt());
    let found =
        mean(&|axis| catalogue.variances[axis].sqrt() * catalogue.width(axis, centres[axis]));
    if (stated / found - 1.0).abs() <= MOST_WIDTH_ERROR {
        return Outcome::Passed;
    }
    let is_bounded = axes
        .iter()
        .any(|&axis| centres[axis].abs() > 0.9 * f64::from(WALL));
    Outcome::Failed(WrongWidth {
        direction,
        stated,
        found,
        is_bounded,
    })
}

fn length(rows: &[MeasuredSource], iterations: u32) -> Outcome<String> {
    let measured = || rows.iter().filter(|row| !row.ess.is_nan());
    let Some(worst) = measured().min_by(|a, b| a.ess.total_cmp(&b.ess)) else {
        return Outcome::NotMade("there are no sources");
    };
    let count = measured().filter(|row| row.ess < LEAST_ESS).count();
    if count as f64 <= MOST_SHORT_SHARE * measured().count() as f64 {
        return Outcome::Passed;
    }
    Outcome::Failed(format!(
        "the chain is too short for {count} of the {} sources: the flux of source {} has only {} \
         effective samples, so its interval is too narrow; {}",
        measured().count(),
        worst.source,
        significant(worst.ess),
        longer_chain(iterations, worst.ess, LEAST_ESS)
    ))
}

/// Records the checks of a frame's sources, whose chain has made so many iterations.
pub(super) fn record(
    sampled: &Sampled,
    rows: &[MeasuredSource],
    iterations: u32,
    remarks: &mut Remarks,
) {
    let frame = sampled.frame.named();
    let across = if sampled.sources.axes().any(|axis| axis == 0) {
        " along y and x"
    } else {
        ""
    };
    remarks.check(Kind::PsfWidth, Some(frame), width(sampled, &[1, 2], across));
    remarks.check(
        Kind::PsfWidth,
        Some(frame),
        width(sampled, &[0], " along z"),
    );
    remarks.check(Kind::SourceLength, Some(frame), length(rows, iterations));

    let mut add = |severity, text: String| {
        remarks.add(Finding {
            kind: Kind::Sources,
            severity,
            frame: Some(frame.index),
            text: frame.before(text),
        });
    };
    if rows.is_empty() {
        add(Severity::Note, "no point source was found".into());
    }
    let shape_error = sampled.catalogue.shape_error;
    if shape_error >= NOTABLE_SHAPE_ERROR {
        add(
            Severity::Note,
            format!(
                "bright sources differ from the PSF by {:.0} % of their light, which counts as \
                 noise and widens their error bars",
                100.0 * shape_error
            ),
        );
    }
    let offset = sampled.catalogue.offset;
    if offset.iter().any(|pixels| pixels.abs() > MOST_OFFSET) {
        let along = |axis: usize| format!("{:+.1} along {}", offset[axis], ["z", "y", "x"][axis]);
        let ways: Vec<String> = sampled.sources.axes().map(along).collect();
        add(
            Severity::Warning,
            format!(
                "the sources lie {} pixels from where they are listed, and faint ones may not have \
                 been followed; check whether the list counts from 0 or from 1",
                ways.join(" and ")
            ),
        );
    }
}
