//! Who talks to whom.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{colour, figure, font};
use crate::{Error, Figure};

const SIDE: u32 = 270;
const MARGIN: f64 = 24.0;

/// Workers and their links.
#[derive(Clone, Debug)]
pub struct Graph {
    /// The place of each worker in the unit square, from its top left corner.
    pub nodes: Vec<[f64; 2]>,
    /// The two ends of each link, and its weight from 0 to 1.
    pub links: Vec<(usize, usize, f64)>,
    /// The number of its colour, as in a curve.
    pub colour: usize,
}

impl Graph {
    /// Draws the graph.
    pub fn figure(&self, caption: impl Into<String>) -> Result<Figure, Error> {
        let place = |node: usize| {
            self.nodes[node].map(|share| (MARGIN + share * (f64::from(SIDE) - 2.0 * MARGIN)) as i32).into()
        };
        let radius = if self.nodes.len() > 16 { 9 } else { 14 };
        figure((SIDE, SIDE), caption.into(), |area| {
            for &(from, to, weight) in &self.links {
                let width = 1 + (11.0 * weight.sqrt()).round() as u32;
                area.draw(&PathElement::new(
                    [place(from), place(to)],
                    RGBColor(150, 150, 150).stroke_width(width),
                ))?;
            }
            for node in 0..self.nodes.len() {
                area.draw(&Circle::new(place(node), radius, colour(self.colour).filled()))?;
                area.draw_text(&node.to_string(), &font(HPos::Center).color(&WHITE), place(node))?;
            }
            Ok(())
        })
    }
}
