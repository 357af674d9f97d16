//! Running the checks of an input, and recording their outcomes.

use std::sync::Arc;

use dsgs_core::Shape;
use dsgs_imaging::{
    Doubt, Instrument, Outcome, Prior, ReadingChecks, Restoration, is_field_of_stars,
};

use super::Frame;
use crate::remarks::{FrameName, Kind, Remarks};

/// Checks each channel's PSF, for frames of the shape `observed`.
pub(super) fn check_psfs(
    restorations: &[Arc<Restoration>],
    observed: Shape,
    remarks: &mut Remarks,
) {
    for restoration in restorations {
        let Some(psf) = &restoration.instrument.psf else {
            remarks.check(
                Kind::Psf,
                None,
                Outcome::<Doubt>::NotMade("there is no PSF"),
            );
            continue;
        };
        remarks.check(Kind::Psf, None, Outcome::<Doubt>::Passed);
        for doubt in psf.doubts(observed, restoration.instrument.margin) {
            remarks.check(Kind::Psf, None, Outcome::Failed(doubt));
        }
    }
}

/// Checks the readings of frame number `index`. Frames tend to share their faults, so each is named
/// only once.
pub(super) fn check_readings(
    index: usize,
    frame: &Frame,
    instrument: &Instrument,
    remarks: &mut Remarks,
) {
    let ReadingChecks {
        levels,
        counts,
        hot_pixels,
        border,
    } = instrument.check_readings(&frame.grid);
    for (kind, outcome) in [
        (Kind::Levels, levels),
        (Kind::Counts, counts),
        (Kind::HotPixels, hot_pixels),
        (Kind::Border, border),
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
