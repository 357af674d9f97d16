//! Fetching a finished chain's estimates, and scoring them.

use dsgs_core::{Estimate, EstimateSet, Field, Grid, SumSeries, Tally};
use dsgs_imaging::{coverage, snr, ssim};
use dsgs_report::{Palette, Panel};
use serde::Serialize;

use super::diagnosis::{Diagnostics, Fit, block_ess, median, of_sentinels};
use super::pictures::{MAX_POINTS, MeanPicture, Pictures, middle};
use super::psf_error::Shift;
use super::results::{DIFFUSE, Results};
use super::sources::SourcePictures;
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

/// What is kept of a finished chain, beside its arrays.
pub(super) struct Collected {
    /// The fit to each likelihood.
    pub fits: Vec<Fit>,
    pub diagnostics: Diagnostics,
    pub quality: Option<Quality>,
    pub pictures: Pictures,
    /// The change of each region's sum under a wider PSF; empty if the PSF is not known.
    pub region_shifts: Vec<f64>,
}

/// Fetches the estimates one after another, so that few are in memory at once.
struct Collector<'a> {
    frame: &'a StoredFrame<'a>,
    session: Session,
    results: &'a Results,
    truth: Option<Grid>,
    /// What a wider PSF would do to the mean, until the sd has come.
    shift: Option<Shift>,
    region_shifts: Vec<f64>,
    quality: Quality,
    diagnostics: Diagnostics,
}

/// What the chain's trace shows.
fn trace_diagnostics(frame: &StoredFrame, session: &Session) -> Diagnostics {
    let points = session.trace.points();
    let unit = frame.scaled.parameter_unit;
    Diagnostics {
        potential: points
            .iter()
            .copied()
            .step_by(points.len().div_ceil(MAX_POINTS).max(1))
            .collect(),
        block_ess: block_ess(&session.trace.block_series()),
        courses: session
            .courses()
            .into_iter()
            .map(|course| course.for_user(unit))
            .collect(),
        ..Diagnostics::default()
    }
}

impl Collector<'_> {
    /// An estimate in the user's units, which also goes to the results.
    fn fetch(&mut self, estimate: Estimate) -> Result<Grid> {
        let fetched = self
            .session
            .fetch(Field::Estimate(estimate), self.frame.scaled.reported)?;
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
        if let Some(variances) = self.frame.core_variances {
            let shift = Shift::of(&mean, variances);
            let sums = self.frame.sum_over_regions(&shift.grid.values)?;
            self.region_shifts = sums
                .into_iter()
                .map(|sum| sum / self.frame.subpixels())
                .collect();
            if variances != [0.0; 3] {
                self.shift = Some(shift);
            }
        }
        Ok(MeanPicture::new(&mean))
    }

    fn sd(&mut self) -> Result<Grid> {
        let sd = self.fetch(Estimate::Sd)?;
        self.diagnostics.psf_shift = self.shift.take().map(|shift| shift.against(&sd));
        Ok(sd)
    }

    fn all_others(&mut self, mean: MeanPicture) -> Result<Pictures> {
        self.sd()?;
        let best = self.fetch(Estimate::Best)?;
        self.quality.snr_best = self.truth.as_ref().map(|truth| snr(truth, &best));
        self.quality.ssim_best = self.truth.as_ref().map(|truth| ssim(truth, &best));
        drop(best);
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
            let median_of = |figure| of_sentinels(self.frame, &totals.series, figure);
            self.diagnostics.ess_median = median_of(|mixing| mixing.effective_size);
            self.diagnostics.rhat_median = median_of(|mixing| mixing.rhat);
        }
        Ok(mean.with_sd(&self.sd()?))
    }
}

/// Ends the session.
pub(super) fn collect(
    frame: &StoredFrame,
    session: Session,
    source_series: Option<&SumSeries>,
    results: &Results,
) -> Result<Collected> {
    let model = &frame.scaled.model;
    let diagnostics = trace_diagnostics(frame, &session);
    let mut collector = Collector {
        frame,
        session,
        results,
        truth: frame.truth()?,
        shift: None,
        region_shifts: Vec::new(),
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
        results,
        truth,
        quality,
        diagnostics,
        region_shifts,
        ..
    } = collector;
    let quality = truth.map(|_| quality);

    // The data depend on the margin too. The workers let their memory go before the prediction
    // takes its own.
    let whole_mean = if model.estimation.has_thinned_mean() {
        Field::Tally(Tally::ThinnedMean)
    } else {
        Field::Estimate(Estimate::Mean)
    };
    let mut mean = session.fetch(whole_mean, model.domain())?;
    if let Some(sources) = &model.sources {
        let smoothed = model
            .estimation
            .smoothing
            .unwrap_or_default()
            .apply(mean.clone());
        let diffuse = frame.for_user(smoothed.crop(frame.scaled.reported));
        results.add(DIFFUSE, frame.index, &diffuse)?;
        let all = session.fetch(Field::Estimate(Estimate::Mean), frame.scaled.reported)?;
        pictures.sources = Some(SourcePictures::new(
            frame,
            sources,
            &frame.for_user(all),
            &diffuse,
        ));
        if let Some(series) = source_series {
            sources.draw_means(series, &mut mean);
        }
    }
    drop(session);
    let mut fits = Vec::new();
    for found in dsgs_imaging::Fit::of_each(model, mean, &|field| frame.array(field))? {
        let title = "residuals, in standard deviations";
        pictures
            .residuals
            .get_or_insert_with(|| Panel::new(title, middle(&found.residuals), Palette::Diverging));
        fits.push(Fit {
            term: found.evidence.term,
            flux_ratio: found.flux_ratio,
            chi_square: Some(found.chi_square),
        });
    }
    if let Some(observed) = frame.observation()? {
        pictures.observe(&observed);
    }
    Ok(Collected {
        fits,
        diagnostics,
        quality,
        pictures,
        region_shifts,
    })
}
