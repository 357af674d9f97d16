//! Curves over a common axis.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{Axis, WIDTH, colour, figure, font, legend};
use crate::{Error, Figure};

const HEIGHT: u32 = 380;
const LEFT: i32 = 78;

/// One value, with its spread.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// Along the horizontal axis.
    pub x: f64,
    /// Along the vertical axis.
    pub y: f64,
    /// The ends of the spread.
    pub spread: [f64; 2],
    /// Whether it is drawn hollow, as a value to treat with care.
    pub hollow: bool,
}

impl Point {
    /// A value with no spread.
    pub fn new(x: f64, y: f64) -> Self {
        Self {
            x,
            y,
            spread: [y, y],
            hollow: false,
        }
    }
}

/// How a curve is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    /// A solid line through markers, each with its spread as a bar.
    Measured,
    /// Small markers, each with its spread as a bar, and no line.
    Separate,
    /// A solid line with no markers, over its spread as a band.
    Banded,
    /// A dashed line with no markers.
    Predicted,
}

/// One line of a plot.
#[derive(Clone, Debug)]
pub struct Curve {
    /// Its name in the key; empty for none.
    pub label: String,
    /// Curves with one number have one colour.
    pub colour: usize,
    /// How it is drawn.
    pub stroke: Stroke,
    /// From left to right.
    pub points: Vec<Point>,
}

/// A plot of curves.
#[derive(Clone, Debug)]
pub struct LineChart {
    /// The horizontal axis.
    pub x: Axis,
    /// The vertical axis.
    pub y: Axis,
    /// The curves. If all are predicted, the plot says so across its face.
    pub curves: Vec<Curve>,
}

impl LineChart {
    /// Draws the plot.
    pub fn figure(&self, caption: impl Into<String>) -> Result<Figure, Error> {
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let x = self.x.fitted(points().map(|point| point.x));
        let y = self
            .y
            .fitted(points().flat_map(|point| [point.y, point.spread[0], point.spread[1]]));
        let named = self.curves.iter().filter(|curve| !curve.label.is_empty());
        let key: Vec<_> = named
            .map(|curve| (curve.label.as_str(), colour(curve.colour)))
            .collect();
        figure((WIDTH, HEIGHT), caption.into(), |area| {
            let area = legend(area, LEFT, &key)?;
            let mut builder = ChartBuilder::on(&area);
            builder
                .margin_top(10)
                .margin_bottom(8)
                .margin_right(36)
                .x_label_area_size(46)
                .y_label_area_size(LEFT);
            let mut chart = builder.build_cartesian_2d(x, y)?;
            if self
                .curves
                .iter()
                .all(|curve| curve.stroke == Stroke::Predicted)
            {
                chart.plotting_area().fill(&RGBColor(242, 242, 242))?;
                let stamp = TextStyle::from(("sans-serif", 27))
                    .pos(font(HPos::Center).pos)
                    .color(&RGBColor(140, 140, 140));
                area.draw_text(
                    "PREDICTION, NOT MEASURED",
                    &stamp,
                    (WIDTH as i32 / 2 + 20, 140),
                )?;
            }
            let mut mesh = chart.configure_mesh();
            mesh.x_desc(&self.x.title)
                .y_desc(&self.y.title)
                .label_style(("sans-serif", 14))
                .axis_desc_style(("sans-serif", 15));
            mesh.bold_line_style(BLACK.mix(0.1)).draw()?;
            for curve in &self.curves {
                let colour = colour(curve.colour);
                let line = curve.points.iter().map(|point| (point.x, point.y));
                if curve.stroke == Stroke::Predicted {
                    chart.draw_series(DashedLineSeries::new(
                        line,
                        6,
                        5,
                        colour.stroke_width(1 + u32::from(!curve.label.is_empty())),
                    ))?;
                    continue;
                }
                if curve.stroke == Stroke::Banded {
                    let edge = |side: usize| {
                        curve
                            .points
                            .iter()
                            .map(move |point| (point.x, point.spread[side]))
                    };
                    chart.draw_series([Polygon::new(
                        edge(0).chain(edge(1).rev()).collect::<Vec<_>>(),
                        colour.mix(0.25),
                    )])?;
                    chart.draw_series(LineSeries::new(line, colour))?;
                    continue;
                }
                if curve.stroke == Stroke::Separate {
                    for &Point { x, y, spread, .. } in &curve.points {
                        let plot = chart.plotting_area();
                        plot.draw(&PathElement::new(
                            spread.map(|end| (x, end)),
                            colour.stroke_width(2),
                        ))?;
                        plot.draw(&Circle::new((x, y), 3, colour.filled()))?;
                    }
                    continue;
                }
                chart.draw_series(LineSeries::new(line, colour.stroke_width(2)))?;
                for &Point {
                    x,
                    y,
                    spread,
                    hollow,
                } in &curve.points
                {
                    let plot = chart.plotting_area();
                    plot.draw(&PathElement::new(spread.map(|end| (x, end)), colour))?;
                    plot.draw(&Circle::new((x, y), 5, colour.filled()))?;
                    plot.draw(&Circle::new(
                        (x, y),
                        3,
                        if hollow { WHITE } else { colour }.filled(),
                    ))?;
                }
            }
            Ok(())
        })
    }
}
