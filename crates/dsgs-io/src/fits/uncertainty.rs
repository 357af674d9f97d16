//! The extension of a FITS file that holds the noise of its image.

use super::Unit;
use crate::coordinates::header;
use crate::{NoiseUnit, Uncertainty};

fn unit_of(extension: &Unit) -> Option<NoiseUnit> {
    // astropy calls them all UNCERT, and says in a card which it is.
    let kind = match header::text(&extension.hdu.cards, "UTYPE") {
        Some(class) if extension.name == "UNCERT" => class,
        _ => &extension.name,
    };
    match kind {
        "ERR" | "ERROR" | "SIGMA" | "RMS" | "UNCERT" | "StdDevUncertainty" => {
            Some(NoiseUnit::StandardDeviation)
        }
        "VAR" | "VARIANCE" | "STAT" | "VarianceUncertainty" => Some(NoiseUnit::Variance),
        "WHT" | "WEIGHT" | "IVAR" | "INVVAR" | "InverseVariance" => Some(NoiseUnit::Weight),
        _ => None,
    }
}

/// The maps of noise that go with an image, in the order of the file. One has none itself.
pub(super) fn beside(image: &Unit, all: &[Unit]) -> Vec<Uncertainty> {
    let is_its_own = |other: &&Unit| {
        other.shape == image.shape && other.version == image.version && unit_of(image).is_none()
    };
    let uncertainty = |other: &Unit| {
        Some(Uncertainty {
            name: other.name.clone(),
            index: other.index,
            unit: unit_of(other)?,
        })
    };
    all.iter()
        .filter(is_its_own)
        .filter_map(uncertainty)
        .collect()
}
