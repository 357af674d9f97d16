//! Who talks to whom.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{colour, figure, font};
use crate::{Error, Figure};

const SIDE: u32 = 270;
const MARGIN: f64 = 24.0;

/// A line between two workers.
#[derive(Clone, Copy, Debug)]
pub struct GraphLink {
    /// Their numbers.
    pub ends: [usize; 2],
    /// Its width, from 0 to 1.
    pub weight: f64,
}

/// Workers and their links.
#[derive(Clone, Debug)]
pub struct Graph {
    /// The place of each worker in the unit square, from its top left corner.
    pub nodes: Vec<[f64; 2]>,
    /// Who talks to whom.
    pub links: Vec<GraphLink>,
    /// The number of its colour, as in a curve.
    pub colour: usize,
}

impl Graph {
    /// Draws the graph.
    pub fn figure(&self, caption: impl Into<String>) -> Result<Figure, Error> {
        let place = |node: usize| {
            self.nodes[node]
                .map(|share| (MARGIN + share * (f64::from(SIDE) - 2.0 * MARGIN)) as i32)
                .into()
        };
        // Among many workers there is room neither for wide lines nor for numbers.
        let is_crowded = self.nodes.len() > 16;
        let radius = if is_crowded { 4 } else { 14 };
        figure((SIDE, SIDE), caption.into(), |area| {
            for &GraphLink { ends, weight } in &self.links {
                let width = 1 + (0.8 * f64::from(radius) * weight.sqrt()).round() as u32;
                area.draw(&PathElement::new(
                    ends.map(place),
                    RGBColor(150, 150, 150).stroke_width(width),
                ))?;
            }
            for node in 0..self.nodes.len() {
                area.draw(&Circle::new(
                    place(node),
                    radius,
                    colour(self.colour).filled(),
                ))?;
                if !is_crowded {
                    area.draw_text(
                        &node.to_string(),
                        &font(HPos::Center).color(&WHITE),
                        place(node),
                    )?;
                }
            }
            Ok(())
        })
    }
}
