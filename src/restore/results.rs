//! Collecting the estimates of a finished chain, writing them, and scoring them.

use dsgs_core::imaging::{coverage, snr, ssim};
use dsgs_core::{Estimate, Field, Grid, Potential, Problem};
use dsgs_io::Format;
use dsgs_report::{Palette, Panel, significant};
use ndarray::ArrayView2;

use super::summary::{Quality, Summary};
use super::{Task, shape_of};
use crate::error::Result;
use crate::folder::Folder;
use crate::orchestrator::Session;

/// A flux ratio further than this from 1 gets a warning.
const FLUX_TOLERANCE: f64 = 0.05;

/// The name of the mode's file.
pub(super) const MODE: &str = "map";

/// Every file that a run can write. The summary comes last, so that it vouches for the rest.
pub(super) fn names() -> Vec<String> {
    let stems = Estimate::ALL.map(Estimate::name).into_iter().chain([MODE]);
    let arrays = stems.flat_map(|stem| {
        [Format::Npy, Format::Tiff, Format::Fits].map(|format| format!("{stem}.{}", format.extension()))
    });
    arrays.chain(["samples.npy", "preview.png", "summary.json"].map(String::from)).collect()
}

/// A picture of an array: of a volume, its middle slice.
pub(super) fn panel(title: &str, values: &[f32], shape: &[usize], palette: Palette) -> Panel {
    let [depth, height, width] = shape_of(shape).expect("results have one to three axes");
    let slice = ArrayView2::from_shape((height, width), &values[depth / 2 * height * width..])
        .expect("an array fills its shape");
    Panel::new(title, slice, palette)
}

/// Predicted over observed counts of a Poisson first term, for an x on the whole domain.
fn flux_ratio(problem: &Problem, x: &Grid) -> Option<f64> {
    let term = problem.model.terms.first().filter(|term| matches!(term.potential, Potential::Poisson))?;
    let (counts, predicted) = (problem.array(Field::Data(0, 0))?, term.operator.forward(x).swap_remove(0));
    let observed = predicted.values.iter().zip(&counts.values).filter(|(_, count)| !count.is_nan());
    Some(observed.map(|(&predicted, _)| f64::from(predicted)).sum::<f64>() / counts.sum())
        .filter(|ratio| ratio.is_finite())
}

pub(super) struct Results<'a> {
    pub folder: &'a Folder,
    pub format: Format,
    pub task: &'a Task,
}

impl Results<'_> {
    /// Writes an array, and returns it in the shape of the results.
    pub fn save(&self, stem: &str, grid: Grid) -> Result<Grid> {
        dsgs_io::write(
            &self.folder.staged(&format!("{stem}.{}", self.format.extension())),
            self.format,
            &self.task.shape,
            &grid.values,
        )?;
        Ok(Grid { shape: shape_of(&self.task.shape)?, ..grid })
    }

    /// Fetches and writes the estimates one after another, so that few are in memory at once.
    pub fn write(&self, session: &mut Session, level: f64, summary: &mut Summary) -> Result<()> {
        let Task { problem, shape, truth, observation, .. } = self.task;
        let scores = |estimate: &Grid| {
            truth.as_ref().map(|truth| (snr(truth, estimate), ssim(truth, estimate))).unwrap_or_default()
        };

        let whole_mean = session.fetch(Field::Estimate(Estimate::Mean), problem.model.domain())?;
        summary.fit.flux_ratio = flux_ratio(problem, &whole_mean);
        let mean = self.save(Estimate::Mean.name(), whole_mean.crop(problem.frame))?;
        drop(whole_mean);
        let mut panels: Vec<Panel> = observation
            .iter()
            .cloned()
            .chain([panel("posterior mean", &mean.values, shape, Palette::Grey)])
            .collect();
        if let [observed, mean] = panels.as_mut_slice() {
            observed.share_scale(mean);
        }
        let (snr_mean, ssim_mean) = scores(&mean);
        drop(mean);

        let mut collect = |estimate: Estimate| {
            self.save(estimate.name(), session.fetch(Field::Estimate(estimate), problem.frame)?)
        };
        collect(Estimate::Sd)?;
        let (snr_best, ssim_best) = scores(&collect(Estimate::Best)?);
        let (lower, mut upper) = (collect(Estimate::Lower)?, collect(Estimate::Upper)?);
        summary.quality = truth.as_ref().map(|truth| Quality {
            snr_mean,
            snr_best,
            ssim_mean,
            ssim_best,
            coverage: coverage(truth, &lower, &upper),
        });
        upper.values.iter_mut().zip(&lower.values).for_each(|(upper, lower)| *upper -= lower);
        panels.push(panel(
            &format!("width of the {} % interval", significant(100.0 * level)),
            &upper.values,
            shape,
            Palette::Viridis,
        ));
        dsgs_io::write_whole(&self.folder.staged("preview.png"), &dsgs_report::preview(&panels)?)?;

        if let Some(ratio) = summary.fit.flux_ratio.filter(|ratio| (ratio - 1.0).abs() > FLUX_TOLERANCE) {
            summary.warnings.push(format!("the result predicts {ratio:.2} times the observed counts; lower the data term's alpha2 and beta2"));
        }
        Ok(())
    }
}
