//! Running the checks of an input, and recording their outcomes.

use dsgs_core::Shape;
use dsgs_imaging::{
    Allowance, Doubt, Instrument, Outcome, Prior, Psf, ReadingChecks, Restoration,
    is_field_of_stars,
};

use super::Frame;
use crate::remarks::{FrameName, Kind, Remarks};

/// Checks the PSF of each frame of the shape `observed`.
pub(super) fn check_psfs(restorations: &[Restoration], observed: Shape, remarks: &mut Remarks) {
    let mut checked: Vec<&Psf> = Vec::new();
    for restoration in restorations {
        let Some(psf) = &restoration.instrument.psf else {
            remarks.check(
                Kind::Psf,
                None,
                Outcome::<Doubt>::NotMade("there is no PSF"),
            );
            continue;
        };
        if checked.iter().any(|other| other.is_copy_of(psf)) {
            continue;
        }
        checked.push(psf);
        remarks.check(Kind::Psf, None, Outcome::<Doubt>::Passed);
        for doubt in psf.doubts(observed, restoration.instrument.margin) {
            remarks.check(Kind::Psf, None, Outcome::Failed(doubt));
        }
    }
}

/// Checks the readings of frame number `index`, and has its instrument allow for correlated noise.
/// Returns the factor by which the errors of sums will still be too small.
///
/// Frames tend to share their faults, so each is named only once.
pub(super) fn check_readings(
    index: usize,
    frame: &Frame,
    instrument: &mut Instrument,
    remarks: &mut Remarks,
) -> f64 {
    let correlation = instrument.allow_for_correlation(&frame.grid);
    let ReadingChecks {
        levels,
        mut counts,
        mut hot_pixels,
        border,
        top,
    } = instrument.check_readings(&frame.grid);
    let mut widening = 1.0;
    if let Outcome::Failed(Doubt::Correlated(Allowance::None(factor))) = correlation {
        widening = factor.max(1.0);
        counts = Outcome::NotMade("the noise is correlated");
    }
    let mut width = Outcome::Passed;
    if let Outcome::Failed(Doubt::PsfTooWide { .. }) = hot_pixels {
        width = std::mem::replace(&mut hot_pixels, Outcome::NotMade("the PSF is in doubt"));
    }
    for (kind, outcome) in [
        (Kind::Psf, width),
        (Kind::Levels, levels),
        (Kind::Counts, counts),
        (Kind::Correlation, correlation),
        (Kind::HotPixels, hot_pixels),
        (Kind::Border, border),
        (Kind::Saturation, top),
    ] {
        if !remarks.has_failed(kind) {
            remarks.check(
                kind,
                Some(FrameName {
                    index,
                    name: &frame.name,
                }),
                outcome,
            );
        }
    }
    widening
}

/// Tells those who restore a field of stars that they can be measured.
pub(super) fn note_stars(frame: &Frame, restoration: &Restoration, remarks: &mut Remarks) {
    let instrument = &restoration.instrument;
    if matches!(restoration.prior, Prior::Smooth(_))
        && instrument.sources.is_none()
        && is_field_of_stars(instrument, &frame.grid)
    {
        remarks.note(
Kind::Sources,
"the image looks like a field of point sources, whose fluxes a smooth prior overrates; ‹sources \
 auto› measures them",
);
    }
}
