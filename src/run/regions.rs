//! The sums over the user's regions: their figures, `regions.csv`, and their part of the report.

use std::collections::BTreeSet;
use std::fmt;

use dsgs_core::{SumEstimate, SumSeries};
use dsgs_report::{
    Axis, Block, Curve, Figure, LineChart, Point, Stroke, Table, significant, with_digits_of,
};
use serde::Serialize;

use crate::checkpoint::StoredFrame;
use crate::error::Result;
use crate::task::{Labelled, RegionFlags};

pub(super) const FILE: &str = super::own_table::REGIONS.file;
/// The report has at most this many rows, and points in its plot.
const MAX_ROWS: usize = 200;
const MAX_POINTS: usize = 100;

/// Up to this many regions are plotted from frame to frame.
const MAX_CURVES: usize = 6;

/// The posterior of the sum over one region of one frame: a row of `regions.csv`.
///
/// Its figures are those of the thinned samples. In a frame that was skipped as empty they are NaN.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RegionSum {
    /// Counted from 0, with slices changing fastest, then channels, then times.
    pub frame: usize,
    /// The region's value in the label image, or its place in a file of outlines, from 1.
    pub label: u64,
    /// How many pixels of the result it has.
    pub pixels: u64,
    /// The posterior mean.
    pub mean: f64,
    /// The posterior standard deviation.
    pub sd: f64,
    /// The lower end of the credible interval.
    pub lower: f64,
    /// The upper end of the credible interval.
    pub upper: f64,
    /// The effective sample size.
    pub ess: f64,
    /// How the sum would change under a PSF that is 10 % wider. It is NaN for a
    /// [`Model`](crate::Model).
    pub psf_shift: f64,
    /// Each reason to look twice.
    pub flags: RegionFlags,
}

impl RegionSum {
    pub(super) fn skipped(frame: usize, Labelled { label, pixels }: Labelled) -> Self {
        Self {
            frame,
            label,
            pixels,
            mean: f64::NAN,
            sd: f64::NAN,
            lower: f64::NAN,
            upper: f64::NAN,
            ess: f64::NAN,
            psf_shift: f64::NAN,
            flags: RegionFlags::default(),
        }
    }

    /// `value` with the digits that two of the standard deviation call for.
    fn rounded(&self, value: f64) -> String {
        with_digits_of(self.sd, value)
    }
}

/// As in `1520 ± 48, from 1431 to 1617`.
impl fmt::Display for RegionSum {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{} ± {}, ",
            self.rounded(self.mean),
            self.rounded(self.sd)
        )?;
        write!(
            f,
            "from {} to {}",
            self.rounded(self.lower),
            self.rounded(self.upper)
        )?;
        if self.flags != RegionFlags::default() {
            write!(f, " ({})", self.flags)?;
        }
        Ok(())
    }
}

/// The figures of up to `most` of a frame's regions, in the user's units.
pub(super) fn of_frame(
    frame: &StoredFrame,
    series: &SumSeries,
    level: f64,
    most: usize,
) -> Result<Vec<RegionSum>> {
    let flags = frame.region_flags()?;
    let row = |(index, &Labelled { label, pixels }): (usize, &Labelled)| {
        let SumEstimate {
            mean,
            sd,
            interval: [lower, upper],
            ess,
        } = series.estimate(index, level);
        let widened =
            |end: f64| frame.sum_for_user(end + (frame.widening - 1.0) * (end - mean), pixels);
        RegionSum {
            frame: frame.index,
            label,
            pixels,
            mean: frame.sum_for_user(mean, pixels),
            sd: frame.widening * sd * frame.scaled.unit / frame.subpixels(),
            lower: widened(lower),
            upper: widened(upper),
            ess,
            psf_shift: f64::NAN,
            flags: flags.get(index).copied().unwrap_or_default(),
        }
    };
    Ok(frame
        .regions
        .iter()
        .take(most)
        .enumerate()
        .map(row)
        .collect())
}

fn plot(rows: &[RegionSum], level: f64) -> Result<Figure> {
    let known = || rows.iter().filter(|row| !row.mean.is_nan());
    let point = |x: f64, row: &RegionSum| Point {
        spread: [row.lower, row.upper],
        ..Point::new(x, row.mean)
    };
    let labels: BTreeSet<u64> = known().map(|row| row.label).collect();
    let bars = format!("with its {} % interval", significant(100.0 * level));
    let y = Axis::linear("sum", significant);
    if labels.len() <= MAX_CURVES && known().count() > labels.len() {
        let curve = |(colour, label): (usize, u64)| {
            let own = known().filter(|row| row.label == label);
            let points: Vec<Point> = own.map(|row| point(row.frame as f64, row)).collect();
            let stroke = if points.len() > MAX_POINTS {
                Stroke::Banded
            } else {
                Stroke::Measured
            };
            Curve {
                label: format!("label {label}"),
                colour,
                stroke,
                points,
            }
        };
        let curves = labels.into_iter().enumerate().map(curve).collect();
        let chart = LineChart {
            x: Axis::counting("frame"),
            y,
            curves,
        };
        return Ok(chart.figure(format!("Each region's sum from frame to frame, {bars}."))?);
    }
    let frame = known().next().map_or(0, |row| row.frame);
    let shown = known().filter(|row| row.frame == frame).take(MAX_POINTS);
    let points: Vec<Point> = shown.map(|row| point(row.label as f64, row)).collect();
    let caption = if points.len() < rows.len() {
        format!(
            "The sums of the first {} regions of frame {frame}, each {bars}.",
            points.len()
        )
    } else {
        format!("Each region's sum, {bars}.")
    };
    let curves = vec![Curve {
        label: String::new(),
        colour: 0,
        stroke: Stroke::Separate,
        points,
    }];
    Ok(LineChart {
        x: Axis::counting("label"),
        y,
        curves,
    }
    .figure(caption)?)
}

/// The report's section, if there are regions.
pub(super) fn section(rows: &[RegionSum], level: f64, unit: Option<&str>) -> Result<Vec<Block>> {
    if rows.is_empty() {
        return Ok(Vec::new());
    }
    let cells = |row: &RegionSum| {
        let mut cells = vec![
            row.frame.to_string(),
            row.label.to_string(),
            row.pixels.to_string(),
        ];
        cells.extend(
            [row.mean, row.sd, row.lower, row.upper, row.psf_shift].map(|value| row.rounded(value)),
        );
        cells.push(if row.ess.is_nan() {
            "–".into()
        } else {
            significant(row.ess)
        });
        cells.push(row.flags.to_string());
        cells
    };
    let header = [
        "Frame",
        "Label",
        "Pixels",
        "Sum",
        "Standard deviation",
        "Lower",
        "Upper",
        "Change under a PSF 10 % wider",
        "Effective samples",
        "Flags",
    ];
    let extent = if rows.len() > MAX_ROWS {
        format!(
            "These are the first {MAX_ROWS} of the {} rows of {FILE}.",
            rows.len()
        )
    } else {
        format!("{FILE} has the same with all digits.")
    };
    Ok(vec![
        Block::Heading("Regions".into()),
        Block::Figures(vec![plot(rows, level)?]),
        Block::Text(format!(
            "Each sum is of the restored scene over a region, in {} summed over pixels of the input's size. \
             Frames count from 0. {extent}",
            unit.unwrap_or("the input's units")
        )),
        Block::Table(Table::new(&header, rows.iter().take(MAX_ROWS).map(cells))),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_is_shown_to_two_digits_of_its_error() {
        let shown = |mean: f64, sd: f64| {
            let row = RegionSum::skipped(0, Labelled::default());
            RegionSum {
                mean,
                sd,
                lower: mean - 2.0 * sd,
                upper: mean + 2.0 * sd,
                ..row
            }
            .to_string()
        };
        assert_eq!(shown(1520.4, 48.2), "1520 ± 48, from 1424 to 1617");
        assert_eq!(
            shown(1.00012, 0.0031),
            "1.0001 ± 0.0031, from 0.9939 to 1.0063"
        );
        assert_eq!(
            shown(3.2149e-12, 1.5e-14),
            "3.215e-12 ± 1.5e-14, from 3.185e-12 to 3.245e-12"
        );
        assert_eq!(shown(2.5, 0.0), "2.5 ± 0, from 2.5 to 2.5");
    }
}
