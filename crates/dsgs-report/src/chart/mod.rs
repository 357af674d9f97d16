//! Plots as SVG.

mod axis;
mod bars;
mod graph;
mod lines;
mod ratios;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub use axis::Axis;
pub use bars::BarChart;
pub use graph::{Graph, GraphLink};
pub use lines::{Curve, LineChart, Point, Stroke};
pub use ratios::{RatioCell, RatioMap, RatioTable};

use crate::{Error, Figure};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const WIDTH: u32 = 570;
const LEGEND_ROW: i32 = 19;

/// Okabe and Ito's colours, which stay apart under colour blindness.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(230, 159, 0),
];

fn colour(index: usize) -> RGBColor {
    COLOURS[index % COLOURS.len()]
}

fn font(alignment: HPos) -> TextStyle<'static> {
    TextStyle::from(("sans-serif", 15)).pos(Pos::new(alignment, VPos::Center))
}

fn figure(
    size: (u32, u32),
    caption: String,
    draw: impl FnOnce(&Area) -> Result<(), Error>,
) -> Result<Figure, Error> {
    let mut markup = String::new();
    {
        let area = SVGBackend::with_string(&mut markup, size).into_drawing_area();
        area.fill(&WHITE)?;
        draw(&area)?;
        area.present()?;
    }
    Ok(Figure { markup, caption })
}

/// Draws a key of two columns, and returns the area below it.
fn legend<'a>(area: &Area<'a>, left: i32, entries: &[(&str, RGBColor)]) -> Result<Area<'a>, Error> {
    for (index, &(label, colour)) in (0..).zip(entries) {
        let x = left + index % 2 * 240;
        let y = 12 + index / 2 * LEGEND_ROW;
        area.draw(&Rectangle::new(
            [(x, y - 5), (x + 14, y + 5)],
            colour.filled(),
        ))?;
        area.draw_text(label, &font(HPos::Left), (x + 20, y))?;
    }
    Ok(area
        .split_vertically(entries.len().div_ceil(2) as i32 * LEGEND_ROW + 4)
        .1)
}
