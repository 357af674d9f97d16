//! Fetching a finished chain's estimates, scoring them, and keeping small pictures of them.

use dsgs_core::imaging::{coverage, snr, ssim};
use dsgs_core::{Estimate, Field, Grid};
use dsgs_report::{Palette, Panel, significant};
use ndarray::ArrayView2;
use serde::Serialize;

use super::diagnosis::{Diagnostics, Fit, median};
use super::results::Results;
use crate::checkpoint::StoredFrame;
use crate::error::Result;
use crate::orchestrator::Session;

/// The most points of a trace or a profile that are kept.
const MAX_POINTS: usize = 500;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Quality {
    pub snr_mean: f64,
    pub snr_best: f64,
    pub ssim_mean: f64,
    pub ssim_best: f64,
    pub coverage: f64,
}

/// One row of the results: each point's column, lower bound, mean and upper bound.
pub(super) struct Profile {
    pub row: usize,
    pub points: Vec<(usize, [f32; 3])>,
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

/// Fetches the estimates one after another, so that few are in memory at once.
pub(super) fn collect(frame: &StoredFrame, session: &mut Session, results: &mut Results) -> Result<Findings> {
    let model = &frame.posed.model;
    let level = session.job().chain.level;
    let fit = model
        .fit(session.fetch(Field::Estimate(Estimate::Mean), model.domain())?, &|field| frame.array(field))?;
    let (fit, residuals) = fit.map_or_else(Default::default, |fit| {
        let panel =
            Panel::new("residuals, in standard deviations", middle(&fit.residuals), Palette::Diverging);
        (Fit { flux_ratio: fit.flux_ratio, chi_square: Some(fit.chi_square) }, Some(panel))
    });
    let mut observation =
        frame.observation()?.map(|observed| Panel::new("observation", middle(&observed), Palette::Grey));

    let truth = frame.truth()?;
    let scores = |estimate: Grid| {
        truth.as_ref().map(|truth| (snr(truth, &estimate), ssim(truth, &estimate))).unwrap_or_default()
    };
    let mut collect = |estimate: Estimate| -> Result<Grid> {
        let fetched = session.fetch(Field::Estimate(estimate), frame.posed.frame)?;
        let grid = if matches!(estimate, Estimate::Ess | Estimate::Rhat) {
            fetched
        } else {
            frame.for_user(fetched)
        };
        results.add(estimate.name(), frame.index, &grid).map(|()| grid)
    };
    let mean = collect(Estimate::Mean)?;
    let mut mean_panel = Panel::new("posterior mean", middle(&mean), Palette::Grey);
    observation.iter_mut().for_each(|observed| observed.share_scale(&mut mean_panel));
    // The profile runs through the brightest pixel of the slice shown.
    let row = middle(&mean).indexed_iter().max_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |((row, _), _)| row);
    let mean_row = middle(&mean).row(row).to_vec();
    let (snr_mean, ssim_mean) = scores(mean);

    collect(Estimate::Sd)?;
    let (snr_best, ssim_best) = scores(collect(Estimate::Best)?);
    let ess_median = median(&collect(Estimate::Ess)?.values);
    let rhat_median = median(&collect(Estimate::Rhat)?.values);
    let lower = collect(Estimate::Lower)?;
    let mut upper = collect(Estimate::Upper)?;
    let quality = truth.map(|truth| Quality {
        snr_mean,
        snr_best,
        ssim_mean,
        ssim_best,
        coverage: coverage(&truth, &lower, &upper),
    });
    let columns = (0..mean_row.len()).step_by(mean_row.len().div_ceil(MAX_POINTS));
    let points = columns
        .map(|column| {
            (column, [middle(&lower)[(row, column)], mean_row[column], middle(&upper)[(row, column)]])
        })
        .collect();
    upper.values.iter_mut().zip(&lower.values).for_each(|(upper, lower)| *upper -= lower);
    let width = Panel::new(
        format!("width of the {} % interval", significant(100.0 * level)),
        middle(&upper),
        Palette::Viridis,
    );

    let trace = session.ledger.trace();
    let potential = trace.iter().copied().step_by(trace.len().div_ceil(MAX_POINTS).max(1)).collect();
    let pictures =
        Pictures { observation, mean: mean_panel, width, residuals, profile: Profile { row, points } };
    Ok(Findings { fit, diagnostics: Diagnostics { ess_median, rhat_median, potential }, quality, pictures })
}
