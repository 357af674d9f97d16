//! The small pictures that are kept of a frame's results.

use dsgs_core::Grid;
use dsgs_report::{Palette, Panel, significant};
use ndarray::{Array2, ArrayView2};

use super::sources::SourcePictures;

/// The most points of a trace or a profile that are kept.
pub(super) const MAX_POINTS: usize = 500;

pub(super) struct ProfilePoint {
    pub column: usize,
    pub lower: f32,
    pub mean: f32,
    pub upper: f32,
}

/// One row of the results.
pub(super) struct Profile {
    pub row: usize,
    /// What `lower` and `upper` are.
    pub band: String,
    pub points: Vec<ProfilePoint>,
}

pub(super) struct Pictures {
    pub observation: Option<Panel>,
    pub mean: Panel,
    pub spread: Panel,
    pub residuals: Option<Panel>,
    pub profile: Profile,
    pub sources: Option<SourcePictures>,
}

/// An image, or a volume's middle slice.
pub(super) fn middle(grid: &Grid) -> ArrayView2<'_, f32> {
    let [depth, height, width] = grid.shape;
    ArrayView2::from_shape((height, width), &grid.values[depth / 2 * height * width..])
        .expect("a grid fills its shape")
}

/// The picture of the mean, which awaits that of its spread.
pub(super) struct MeanPicture {
    panel: Panel,
    /// The row through the brightest pixel of the slice shown.
    row: usize,
    /// The mean along `row`.
    values: Vec<f32>,
}

impl MeanPicture {
    pub fn new(mean: &Grid) -> Self {
        let slice = middle(mean);
        let row = slice
            .indexed_iter()
            .max_by(|a, b| a.1.total_cmp(b.1))
            .map_or(0, |((row, _), _)| row);
        Self {
            panel: Panel::new("posterior mean", slice, Palette::Grey),
            row,
            values: slice.row(row).to_vec(),
        }
    }

    pub fn with_intervals(self, lower: &Grid, upper: &Grid, level: f64) -> Pictures {
        let percent = significant(100.0 * level);
        let widths: Array2<f32> = &middle(upper) - &middle(lower);
        let spread = Panel::new(
            format!("width of the {percent} % interval"),
            widths.view(),
            Palette::Viridis,
        );
        let row = self.row;
        self.with(spread, format!("its {percent} % band"), |column, _| {
            [lower, upper].map(|end| middle(end)[(row, column)])
        })
    }

    pub fn with_sd(self, sd: &Grid) -> Pictures {
        let spread = Panel::new("standard deviation", middle(sd), Palette::Viridis);
        let row = self.row;
        let ends =
            |column, mean: f32| [-2.0, 2.0].map(|count| mean + count * middle(sd)[(row, column)]);
        self.with(spread, "2 standard deviations".into(), ends)
    }

    /// `ends` gives the band at a column of the row, from the mean there.
    fn with(self, spread: Panel, band: String, ends: impl Fn(usize, f32) -> [f32; 2]) -> Pictures {
        let Self { panel, row, values } = self;
        let point = |(column, &mean): (usize, &f32)| {
            let [lower, upper] = ends(column, mean);
            ProfilePoint {
                column,
                lower,
                mean,
                upper,
            }
        };
        let points = values
            .iter()
            .enumerate()
            .step_by(values.len().div_ceil(MAX_POINTS))
            .map(point)
            .collect();
        Pictures {
            observation: None,
            mean: panel,
            spread,
            residuals: None,
            sources: None,
            profile: Profile { row, band, points },
        }
    }
}

impl Pictures {
    /// Adds the observation, on one scale with the mean.
    pub fn observe(&mut self, observed: &Grid) {
        let mut panel = Panel::new("observation", middle(observed), Palette::Grey);
        panel.share_scale(&mut self.mean);
        self.observation = Some(panel);
    }
}
