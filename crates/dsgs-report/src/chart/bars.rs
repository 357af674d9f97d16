//! Horizontal bars, each stacked from the same parts.

use plotters::coord::ranged1d::ValueFormatter;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{Axis, LEGEND_ROW, WIDTH, colour, figure, font, legend};
use crate::{Error, Figure};

const ROW: u32 = 28;
const LEFT: i32 = 225;

/// A bar plot.
#[derive(Clone, Debug)]
pub struct BarChart {
    /// The axis along the bars. Each bar's total is written beside it.
    pub axis: Axis,
    /// The names of the parts, if there are several.
    pub parts: Vec<String>,
    /// Each bar's name and the lengths of its parts.
    pub bars: Vec<(String, Vec<f64>)>,
}

impl BarChart {
    /// Draws the plot.
    pub fn figure(&self, caption: impl Into<String>) -> Result<Figure, Error> {
        let axis = self.axis.fitted(
            self.bars
                .iter()
                .map(|(_, parts)| parts.iter().sum())
                .chain([0.0]),
        );
        let count = self.bars.len().max(1);
        let shade = |part: usize| {
            if part == 0 {
                colour(0)
            } else {
                RGBColor(190, 190, 190)
            }
        };
        let key: Vec<_> = self
            .parts
            .iter()
            .enumerate()
            .map(|(part, name)| (name.as_str(), shade(part)))
            .collect();
        figure(
            (WIDTH, count as u32 * ROW + 60 + LEGEND_ROW as u32),
            caption.into(),
            |area| {
                let area = legend(area, LEFT, &key)?;
                let mut builder = ChartBuilder::on(&area);
                let mut chart = builder
                    .margin_left(LEFT)
                    .margin_bottom(8)
                    .margin_right(70)
                    .x_label_area_size(46)
                    .build_cartesian_2d(axis, 0.0..count as f64)?;
                let mut mesh = chart.configure_mesh();
                mesh.disable_y_mesh()
                    .x_desc(&self.axis.title)
                    .label_style(("sans-serif", 13))
                    .axis_desc_style(("sans-serif", 15));
                mesh.bold_line_style(BLACK.mix(0.1)).draw()?;
                let plot = chart.plotting_area();
                for (index, (name, parts)) in self.bars.iter().enumerate() {
                    let middle = (count - index) as f64 - 0.5;
                    let mut total = 0.0;
                    for (part, length) in parts.iter().enumerate() {
                        plot.draw(&Rectangle::new(
                            [(total, middle + 0.33), (total + length, middle - 0.33)],
                            shade(part).filled(),
                        ))?;
                        total += length;
                    }
                    plot.draw(
                        &(EmptyElement::at((0.0, middle))
                            + Text::new(name.clone(), (-8, 0), font(HPos::Right))),
                    )?;
                    plot.draw(
                        &(EmptyElement::at((total, middle))
                            + Text::new(self.axis.format_ext(&total), (6, 0), font(HPos::Left))),
                    )?;
                }
                Ok(())
            },
        )
    }
}
