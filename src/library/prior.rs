//! Which prior an image gets, and its settings.

use dsgs_core::{Invalid, require};
use dsgs_imaging::TotalVariation;

use super::{Choice, Imaging, Method, Options, Prior};

impl Imaging {
    /// The first setting that only total variation has.
    fn variation_setting(&self, options: &Options) -> Option<&'static str> {
        let own = [
            (self.kappa.is_some(), "‹kappa›"),
            (!self.alpha2.is_empty(), "‹alpha2›"),
            (!self.beta2.is_empty(), "‹beta2›"),
        ];
        own.into_iter()
            .find(|&(is_given, _)| is_given)
            .map(|(_, name)| name)
            .or(options.split_setting())
    }

    /// The prior that the settings name or imply, if they do.
    pub(crate) fn selected_prior(&self, options: &Options) -> Result<Option<Prior>, Invalid> {
        let of_adaptive = match self.prior {
            Some(Prior::Adaptive) => Some("‹prior adaptive›"),
            _ => self.roughness.map(|_| "‹roughness›"),
        };
        let of_variation = match self.prior {
            Some(Prior::TotalVariation) => Some("‹prior tv›"),
            _ => self.variation_setting(options),
        };
        match (of_adaptive, of_variation) {
            (Some(one), Some(other)) => Err(Invalid(format!(
                "{other} is for total variation, and {one} for the adaptive prior; drop one of them"
            ))),
            (Some(_), None) => Ok(Some(Prior::Adaptive)),
            (None, Some(_)) => Ok(Some(Prior::TotalVariation)),
            (None, None) => Ok(None),
        }
    }

    pub(super) fn full_prior(&self, options: &Options) -> Result<dsgs_imaging::Prior, Invalid> {
        if self.selected_prior(options)? != Some(Prior::TotalVariation) {
            let roughness = self.roughness.and_then(Choice::value);
            require!(
                roughness.is_none_or(|value| value > 0.0),
                "‹roughness› must be a number above 0"
            );
            return Ok(dsgs_imaging::Prior::Adaptive { roughness });
        }
        let kappa = self.kappa.and_then(Choice::value);
        let variation = TotalVariation {
            kappa,
            alpha2: self.alpha2.clone(),
            beta2: self.beta2.clone(),
        };
        Ok(match options.sampler.unwrap_or_default() {
            Method::Psgla | Method::Myula => dsgs_imaging::Prior::TotalVariation(variation),
            Method::Sgs2019 => dsgs_imaging::Prior::Sgs2019(variation),
        })
    }
}
