//! Fetching a finished chain's estimates, scoring them, and keeping small pictures of them.

use dsgs_core::{Estimate, Field, Grid, Rounds};
use dsgs_imaging::{coverage, snr, ssim};
use dsgs_report::{Palette, Panel, significant};
use ndarray::ArrayView2;
use serde::Serialize;

use super::diagnosis::{Diagnostics, Fit, block_ess, median};
use super::results::Results;
use crate::checkpoint::StoredFrame;
use crate::error::Result;
use crate::orchestrator::Session;

/// The most points of a trace or a profile that are kept.
const MAX_POINTS: usize = 500;

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Quality {
    pub snr_mean: f64,
    pub snr_best: f64,
    pub ssim_mean: f64,
    pub ssim_best: f64,
    pub coverage: f64,
}

pub(super) struct ProfilePoint {
    pub column: usize,
    pub lower: f32,
    pub mean: f32,
    pub upper: f32,
}

/// One row of the results.
pub(super) struct Profile {
    pub row: usize,
    pub points: Vec<ProfilePoint>,
}

pub(super) struct Pictures {
    pub observation: Option<Panel>,
    pub mean: Panel,
    pub width: Panel,
    pub residuals: Option<Panel>,
    pub profile: Profile,
}

pub(super) struct Findings {
    pub fit: Fit,
    pub diagnostics: Diagnostics,
    pub quality: Option<Quality>,
    pub pictures: Pictures,
}

/// An image, or a volume's middle slice.
fn middle(grid: &Grid) -> ArrayView2<'_, f32> {
    let [depth, height, width] = grid.shape;
    ArrayView2::from_shape((height, width), &grid.values[depth / 2 * height * width..])
        .expect("a grid fills its shape")
}

/// How the posterior mean fits the data, and a picture of its residuals.
fn check_fit(frame: &StoredFrame, session: &mut Session) -> Result<(Fit, Option<Panel>)> {
    let model = &frame.scaled.model;
    let mean = session.fetch(Field::Estimate(Estimate::Mean), model.domain())?;
    let Some(fit) = dsgs_imaging::Fit::of(model, mean, &|field| frame.array(field))? else {
        return Ok((Fit::default(), None));
    };
    let panel = Panel::new("residuals, in standard deviations", middle(&fit.residuals), Palette::Diverging);
    Ok((Fit { flux_ratio: fit.flux_ratio, chi_square: Some(fit.chi_square) }, Some(panel)))
}

/// Each roughness that the chain had, in the user's units, after the iteration from which it held.
fn roughness_path(frame: &StoredFrame, session: &Session) -> Option<Vec<(u32, f64)>> {
    let model = &frame.scaled.model;
    let first = model.adaptive()?.roughness * frame.scaled.parameter_unit;
    Some(session.trace.tuning.path(first, Rounds::of(model, &session.job().chain)))
}

/// Fetches the estimates one after another, so that few are in memory at once.
pub(super) fn collect(frame: &StoredFrame, session: &mut Session, results: &mut Results) -> Result<Findings> {
    let level = session.job().chain.level;
    let points = session.trace.points();
    let potential = points.iter().copied().step_by(points.len().div_ceil(MAX_POINTS).max(1)).collect();
    let block_ess = block_ess(&session.trace.block_series());
    let roughness = roughness_path(frame, session);
    let (fit, residuals) = check_fit(frame, session)?;
    let mut observation =
        frame.observation()?.map(|observed| Panel::new("observation", middle(&observed), Palette::Grey));
    let truth = frame.truth()?;
    let mut quality = Quality::default();
    let mut collect = |estimate: Estimate| -> Result<Grid> {
        let fetched = session.fetch(Field::Estimate(estimate), frame.scaled.frame)?;
        let grid = match estimate {
            Estimate::Ess | Estimate::Rhat => fetched,
            Estimate::Sd => frame.spread_for_user(fetched),
            _ => frame.for_user(fetched),
        };
        results.add(estimate.name(), frame.index, &grid)?;
        Ok(grid)
    };

    // 1. The mean. The profile runs through the brightest pixel of the slice shown.
    let mean = collect(Estimate::Mean)?;
    let mut mean_panel = Panel::new("posterior mean", middle(&mean), Palette::Grey);
    if let Some(observed) = &mut observation {
        observed.share_scale(&mut mean_panel);
    }
    let row = middle(&mean).indexed_iter().max_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |((row, _), _)| row);
    let mean_row = middle(&mean).row(row).to_vec();
    if let Some(truth) = &truth {
        quality.snr_mean = snr(truth, &mean);
        quality.ssim_mean = ssim(truth, &mean);
    }
    drop(mean);

    // 2. The best sample, the spread and the mixing.
    let best = collect(Estimate::Best)?;
    if let Some(truth) = &truth {
        quality.snr_best = snr(truth, &best);
        quality.ssim_best = ssim(truth, &best);
    }
    drop(best);
    collect(Estimate::Sd)?;
    let ess_median = median(&collect(Estimate::Ess)?.values);
    let rhat_median = median(&collect(Estimate::Rhat)?.values);

    // 3. The intervals.
    let lower = collect(Estimate::Lower)?;
    let mut upper = collect(Estimate::Upper)?;
    let quality = truth.map(|truth| Quality { coverage: coverage(&truth, &lower, &upper), ..quality });
    let point = |column: usize| ProfilePoint {
        column,
        lower: middle(&lower)[(row, column)],
        mean: mean_row[column],
        upper: middle(&upper)[(row, column)],
    };
    let points = (0..mean_row.len()).step_by(mean_row.len().div_ceil(MAX_POINTS)).map(point).collect();
    upper.values.iter_mut().zip(&lower.values).for_each(|(upper, lower)| *upper -= lower);
    let title = format!("width of the {} % interval", significant(100.0 * level));
    let width = Panel::new(title, middle(&upper), Palette::Viridis);

    let pictures =
        Pictures { observation, mean: mean_panel, width, residuals, profile: Profile { row, points } };
    let diagnostics = Diagnostics { ess_median, rhat_median, block_ess, potential, roughness };
    Ok(Findings { fit, diagnostics, quality, pictures })
}
