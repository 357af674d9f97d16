//! Fetching a finished chain's estimates, and scoring them.

use dsgs_core::{Estimate, EstimateSet, Field, Grid, Mixing, Rounds, Tally};
use dsgs_imaging::{coverage, snr, ssim};
use dsgs_report::{Palette, Panel};
use serde::Serialize;

use super::diagnosis::{Diagnostics, Fit, block_ess, median};
use super::pictures::{MAX_POINTS, MeanPicture, Pictures, middle};
use super::results::Results;
use crate::checkpoint::StoredFrame;
use crate::error::Result;
use crate::orchestrator::Session;

/// Without all estimates, only the mean is scored.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Quality {
    pub snr_mean: f64,
    pub snr_best: Option<f64>,
    pub ssim_mean: f64,
    pub ssim_best: Option<f64>,
    pub coverage: Option<f64>,
}

pub(super) struct Findings {
    pub fit: Fit,
    pub diagnostics: Diagnostics,
    pub quality: Option<Quality>,
    pub pictures: Pictures,
}

/// Fetches the estimates one after another, so that few are in memory at once.
struct Collector<'a> {
    frame: &'a StoredFrame<'a>,
    session: Session,
    results: &'a mut Results,
    truth: Option<Grid>,
    quality: Quality,
    diagnostics: Diagnostics,
}

/// What the chain's trace shows.
fn trace_diagnostics(frame: &StoredFrame, session: &Session) -> Diagnostics {
    let model = &frame.scaled.model;
    let points = session.trace.points();
    let rounds = Rounds::of(model, &session.job().chain);
    let path = |first: f64| {
        session
            .trace
            .tuning
            .path(first * frame.scaled.parameter_unit, rounds)
    };
    Diagnostics {
        potential: points
            .iter()
            .copied()
            .step_by(points.len().div_ceil(MAX_POINTS).max(1))
            .collect(),
        block_ess: block_ess(&session.trace.block_series()),
        roughness: model.adaptive().map(|prior| path(prior.roughness)),
        ..Diagnostics::default()
    }
}

impl Collector<'_> {
    /// An estimate in the user's units, which also goes to the results.
    fn fetch(&mut self, estimate: Estimate) -> Result<Grid> {
        let fetched = self
            .session
            .fetch(Field::Estimate(estimate), self.frame.scaled.frame)?;
        let grid = match estimate {
            Estimate::Ess | Estimate::Rhat => fetched,
            Estimate::Sd => self.frame.spread_for_user(fetched),
            _ => self.frame.for_user(fetched),
        };
        self.results.add(estimate.name(), self.frame.index, &grid)?;
        Ok(grid)
    }

    fn mean(&mut self) -> Result<MeanPicture> {
        let mean = self.fetch(Estimate::Mean)?;
        if let Some(truth) = &self.truth {
            self.quality.snr_mean = snr(truth, &mean);
            self.quality.ssim_mean = ssim(truth, &mean);
        }
        Ok(MeanPicture::new(&mean))
    }

    fn all_others(&mut self, mean: MeanPicture) -> Result<Pictures> {
        let best = self.fetch(Estimate::Best)?;
        self.quality.snr_best = self.truth.as_ref().map(|truth| snr(truth, &best));
        self.quality.ssim_best = self.truth.as_ref().map(|truth| ssim(truth, &best));
        drop(best);
        self.fetch(Estimate::Sd)?;
        self.diagnostics.ess_median = median(&self.fetch(Estimate::Ess)?.values);
        self.diagnostics.rhat_median = median(&self.fetch(Estimate::Rhat)?.values);
        let lower = self.fetch(Estimate::Lower)?;
        let upper = self.fetch(Estimate::Upper)?;
        self.quality.coverage = self
            .truth
            .as_ref()
            .map(|truth| coverage(truth, &lower, &upper));
        Ok(mean.with_intervals(&lower, &upper, self.session.job().chain.level))
    }

    /// The standard deviation, and the mixing of the sentinels.
    fn sd_alone(&mut self, mean: MeanPicture) -> Result<Pictures> {
        if let Some(totals) = &self.session.regions {
            let median_of = |figure: fn(Mixing) -> f64| {
                let of_sentinel = |sentinel| figure(totals.series.mixing(sentinel)) as f32;
                median(&self.frame.sentinels().map(of_sentinel).collect::<Vec<_>>())
            };
            self.diagnostics.ess_median = median_of(|mixing| mixing.effective_size);
            self.diagnostics.rhat_median = median_of(|mixing| mixing.rhat);
        }
        Ok(mean.with_sd(&self.fetch(Estimate::Sd)?))
    }
}

/// Ends the session.
pub(super) fn collect(
    frame: &StoredFrame,
    session: Session,
    results: &mut Results,
) -> Result<Findings> {
    let model = &frame.scaled.model;
    let diagnostics = trace_diagnostics(frame, &session);
    let mut collector = Collector {
        frame,
        session,
        results,
        truth: frame.truth()?,
        quality: Quality::default(),
        diagnostics,
    };
    let mean = collector.mean()?;
    let mut pictures = match model.estimation.set {
        EstimateSet::Moments => collector.sd_alone(mean)?,
        _ => collector.all_others(mean)?,
    };
    let Collector {
        mut session,
        truth,
        quality,
        diagnostics,
        ..
    } = collector;
    let quality = truth.map(|_| quality);

    // The data depend on the margin too. The workers let their memory go before the prediction takes its own.
    let whole_mean = match model.estimation.frame {
        Some(_) => Field::Tally(Tally::ThinnedMean),
        None => Field::Estimate(Estimate::Mean),
    };
    let mean = session.fetch(whole_mean, model.domain())?;
    drop(session);
    let mut fit = Fit::default();
    if let Some(found) = dsgs_imaging::Fit::of(model, mean, &|field| frame.array(field))? {
        let title = "residuals, in standard deviations";
        pictures.residuals = Some(Panel::new(
            title,
            middle(&found.residuals),
            Palette::Diverging,
        ));
        fit = Fit {
            flux_ratio: found.flux_ratio,
            chi_square: Some(found.chi_square),
        };
    }
    if let Some(observed) = frame.observation()? {
        pictures.observe(&observed);
    }
    Ok(Findings {
        fit,
        diagnostics,
        quality,
        pictures,
    })
}
