//! Which prior an image gets, and its settings.

use dsgs_core::{Invalid, require};
use dsgs_imaging::{Adaptive, TotalVariation};

use super::{Choice, Imaging, Method, Options, Prior, Resolution};

impl Imaging {
    /// The first setting that only the adaptive prior has. Total variation reports pixels too.
    fn adaptive_setting(&self) -> Option<&'static str> {
        if self.roughness.is_some() {
            return Some("‹roughness›");
        }
        if self.sources.is_some() {
            return Some("‹sources›");
        }
        match self.resolution {
            None | Some(Resolution::Pixel) => None,
            Some(_) => Some("‹resolution›"),
        }
    }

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
            Some(Prior::TotalVariation) | None => self.adaptive_setting(),
        };
        let of_variation = match self.prior {
            Some(Prior::TotalVariation) => Some("‹prior tv›"),
            Some(Prior::Adaptive) | None => self.variation_setting(options),
        };
        match (of_adaptive, of_variation) {
            (Some(one), Some(other)) => Err(Invalid(format!(
                "{other} is for total variation, and {one} for the adaptive prior; drop one of \
                 them"
            ))),
            (Some(_), None) => Ok(Some(Prior::Adaptive)),
            (None, Some(_)) => Ok(Some(Prior::TotalVariation)),
            (None, None) => Ok(None),
        }
    }

    /// The prior with all its settings.
    pub(super) fn full_prior(&self, options: &Options) -> Result<dsgs_imaging::Prior, Invalid> {
        match self.selected_prior(options)?.unwrap_or(Prior::Adaptive) {
            Prior::Adaptive => {
                let roughness = self.roughness.and_then(Choice::value);
                require!(
                    roughness.is_none_or(|value| value > 0.0),
                    "‹roughness› must be a number above 0"
                );
                Ok(dsgs_imaging::Prior::smooth(Adaptive { roughness }))
            }
            Prior::TotalVariation => {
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
    }
}

impl Prior {
    /// Its name in a sentence.
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Adaptive => "the adaptive prior",
            Self::TotalVariation => "total variation",
        }
    }

    /// Its settings in the experiments: the paper's for total variation, and else the defaults.
    pub(crate) fn in_experiments(self) -> dsgs_imaging::Prior {
        match self {
            Self::Adaptive => dsgs_imaging::Prior::smooth(Adaptive::default()),
            Self::TotalVariation => dsgs_imaging::Prior::TotalVariation(TotalVariation::of_paper()),
        }
    }
}
