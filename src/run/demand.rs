//! How many effective samples are enough, for a chain that chooses its length.

use dsgs_core::{Model, SumSeries};

use super::checks::{LEAST_BLOCK_ESS, LEAST_ESS, MOST_SHORT_SHARE};
use super::diagnosis::{block_ess, of_sentinels};
use super::shortfall::{Shortfall, Subject};
use crate::checkpoint::StoredFrame;
use crate::orchestrator::Session;

/// At most about this many of the regions, and of the sources, are judged. They are evenly spread.
const MOST_JUDGED: usize = 4096;

/// No demand falls below this many effective samples. The checks ask for less, so that chance does
/// not fail a chain that has ended.
const ENOUGH: f64 = 1.5 * LEAST_ESS;

/// The sentinels' median R-hat must be at most this, which is likewise stricter than the check.
const MOST_RHAT: f64 = 1.07;

/// How much is enough at the first look.
///
/// Each further effective sample of a slow chain costs more and gains less, so the demands fall in
/// proportion as the kept samples grow.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    /// About the length of a watched burn-in, for forecasts.
    pub usual_burn_in: u32,
    /// The kept samples at the first look, and from one look to the next.
    pub least_kept: u32,
    pub look_interval: u32,
    /// The median of the pixels' effective samples.
    pixels: f64,
    /// The median of those of the regions, and of the sources' fluxes.
    sums: f64,
}

/// The effective sizes of `count` series, which lie `stride` apart, from the least up.
fn sorted_sizes(series: &SumSeries, count: usize, stride: usize) -> Vec<f64> {
    let mut sizes: Vec<f64> = (0..count)
        .step_by(count.div_ceil(MOST_JUDGED).max(1))
        .map(|index| series.effective_size(index * stride))
        .collect();
    sizes.sort_by(f64::total_cmp);
    sizes
}

impl Demand {
    /// A volume's effective samples cost far more, so it makes do with fewer.
    pub fn of(model: &Model) -> Self {
        if model.is_volume() {
            Self {
                usual_burn_in: 300,
                least_kept: 500,
                look_interval: 50,
                pixels: ENOUGH,
                sums: 50.0,
            }
        } else {
            Self {
                usual_burn_in: 500,
                least_kept: 1000,
                look_interval: 100,
                pixels: 160.0,
                sums: 120.0,
            }
        }
    }

    /// What a frame's chain is furthest from having, if it lacks anything.
    pub fn unmet(&self, frame: &StoredFrame, session: &Session) -> Option<Shortfall> {
        // The sentinels are regions, so a chain that chooses its length always has these.
        let series = &session.regions.as_ref()?.series;
        let kept = session.job().chain.kept(session.iteration());
        let easing = f64::from(self.least_kept) / f64::from(kept);
        let eased = |demand: f64| (demand * easing).round().max(ENOUGH);

        let mut sums = vec![(
            Subject::Regions,
            sorted_sizes(series, frame.regions.len(), 1),
        )];
        if let Some(samples) = &session.sources
            && let Some(sources) = &frame.scaled.model.sources
        {
            // A source's flux is the first of its series.
            let stride = sources.sampled().count();
            sums.push((
                Subject::Sources,
                sorted_sizes(&samples.series, sources.list.len(), stride),
            ));
        }
        let mut figures = Vec::new();
        let mut want = |of, found, wanted| figures.push(Shortfall::Samples { of, found, wanted });
        for (subject, sizes) in sums.iter().filter(|(_, sizes)| !sizes.is_empty()) {
            let ranked = |share: f64| sizes[(share * sizes.len() as f64) as usize];
            want(*subject, ranked(0.5), eased(self.sums));
            want(*subject, ranked(MOST_SHORT_SHARE), ENOUGH);
        }
        let of_pixels = of_sentinels(frame, series, |mixing| mixing.effective_size);
        want(Subject::Pixels, of_pixels, eased(self.pixels));
        if let Some(of_blocks) = block_ess(&session.trace.block_series()) {
            want(Subject::WideAreas, of_blocks, LEAST_BLOCK_ESS);
        }

        let unmet = figures.into_iter().filter(|figure| figure.factor() > 1.0);
        let furthest = unmet.max_by(|a, b| a.factor().total_cmp(&b.factor()));
        if furthest.is_none() && of_sentinels(frame, series, |mixing| mixing.rhat) > MOST_RHAT {
            return Some(Shortfall::Halves);
        }
        furthest
    }
}
