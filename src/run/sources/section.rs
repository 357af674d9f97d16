//! The sources' part of the report.

use dsgs_core::sources::{SHIFT, Source};
use dsgs_core::{Grid, Sources};
use dsgs_report::{Block, Palette, Panel, Table, significant};

use super::{FILE, MeasuredSource, SourceTable};
use crate::checkpoint::StoredFrame;
use crate::error::Result;

/// The report has at most this many rows.
const MAX_ROWS: usize = 200;

/// The pictures of one frame's sources.
pub(crate) struct SourcePictures {
    /// All light, with a ring around each source.
    marked: Panel,
    diffuse: Panel,
}

impl SourcePictures {
    /// `mean` and `diffuse` are on the frame's reported part. A volume shows the brightest value
    /// behind each pixel, so that no source is hidden.
    pub fn new(frame: &StoredFrame, sources: &Sources, mean: &Grid, diffuse: &Grid) -> Self {
        let panel = |title: &str, grid: &Grid| {
            let [depth, height, width] = grid.shape;
            let brightest = |(y, x)| {
                (0..depth)
                    .map(|z| grid.at([z, y, x]))
                    .fold(f32::MIN, f32::max)
            };
            Panel::new(
                title,
                ndarray::Array2::from_shape_fn((height, width), brightest).view(),
                Palette::Grey,
            )
        };
        let corner = frame.scaled.reported.low;
        let position = |source: &Source| {
            [1, 2].map(|axis| {
                (source.point()[axis] - corner[axis]) as f32 + source.start[SHIFT + axis]
            })
        };
        let mut diffuse = panel("diffuse light, without them", diffuse).faint_parts();
        let mut marked = panel("sources", mean)
            .faint_parts()
            .marked(sources.list.iter().map(position));
        marked.share_scale(&mut diffuse);
        Self { marked, diffuse }
    }
}

impl SourceTable {
    /// The report's section, with these pictures of the first frame.
    pub fn section(&self, pictures: Option<&SourcePictures>) -> Result<Vec<Block>> {
        let cells = |row: &MeasuredSource| {
            let number = |value: f64| {
                if value.is_nan() {
                    "–".into()
                } else {
                    significant(value)
                }
            };
            let mut cells = vec![
                row.frame.to_string(),
                row.source.to_string(),
                row.flux.to_string(),
            ];
            cells.extend(
                row.z
                    .iter()
                    .chain([&row.y, &row.x])
                    .map(ToString::to_string),
            );
            cells.extend([number(row.width), number(row.ess), row.flags.join(", ")]);
            cells
        };
        let mut header = vec![
            "Frame",
            "Source",
            "Flux",
            "z",
            "y",
            "x",
            "Width over the PSF's",
            "Effective samples",
            "Flags",
        ];
        header.retain(|&name| name != "z" || self.is_volume);
        let extent = if self.rows.len() > MAX_ROWS {
            format!(
                "These are the first {MAX_ROWS} of the {} rows of {FILE}.",
                self.rows.len()
            )
        } else {
            format!("{FILE} has the same with all digits.")
        };
        let mut blocks = vec![Block::Heading("Sources".into())];
        if let Some(SourcePictures { marked, diffuse }) = pictures {
            blocks.push(Block::Figures(vec![marked.figure()?, diffuse.figure()?]));
        }
        let view = if self.is_volume {
            " Each pixel shows the brightest voxel behind it."
        } else {
            ""
        };
        blocks.push(Block::Text(format!(
            "A point that is left in the diffuse light is a source that the list lacks.{view} Each \
             error bar is a standard deviation, and includes the source's neighbours and the light \
             under it. {extent}"
        )));
        blocks.push(Block::Table(Table::new(
            &header,
            self.rows.iter().take(MAX_ROWS).map(cells),
        )));
        Ok(blocks)
    }
}
