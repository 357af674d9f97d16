//! Panels side by side in one labelled PNG.

use base64::Engine;
use embedded_graphics::text::Alignment;

use crate::canvas::Canvas;
use crate::{Error, Figure, Panel, significant};

const MARGIN: usize = 12;
const TEXT_HEIGHT: usize = 22;
const BAR_HEIGHT: usize = 10;

/// Small images are enlarged by a whole factor towards this side.
const WANTED_SIDE: usize = 512;

/// A column is wide enough for its title and both ends of its scale.
const MIN_COLUMN: usize = 300;

/// A PNG of the panels, each under its title and over its colour bar.
pub fn preview(panels: &[Panel]) -> Result<Vec<u8>, Error> {
    let zoom =
        |panel: &Panel| (WANTED_SIDE / panel.values.nrows().max(panel.values.ncols())).max(1);
    let size =
        |panel: &Panel| [panel.values.ncols(), panel.values.nrows()].map(|side| side * zoom(panel));
    let column = panels
        .iter()
        .map(|panel| size(panel)[0])
        .fold(MIN_COLUMN, usize::max);
    let top = MARGIN + TEXT_HEIGHT;
    let bar_top = top + panels.iter().map(|panel| size(panel)[1]).max().unwrap_or(0) + MARGIN / 2;
    let baseline = bar_top + BAR_HEIGHT + TEXT_HEIGHT - 6;

    let mut canvas = Canvas::white(MARGIN + panels.len() * (column + MARGIN), baseline + MARGIN);
    for (index, panel) in panels.iter().enumerate() {
        let left = MARGIN + index * (column + MARGIN);
        let zoom = zoom(panel);
        canvas.write(&panel.title, [left, top - 8], Alignment::Left);
        canvas.paint([left, top], size(panel), |x, y| {
            panel.colour(y / zoom, x / zoom)
        });
        for mark in &panel.marks {
            let [y, x] = mark.map(|at| (at * zoom as f32) as usize);
            canvas.ring([left + x, top + y], (3 * zoom).clamp(3, 10));
        }
        canvas.paint([left, bar_top], [column, BAR_HEIGHT], |x, _| {
            panel.palette.colour(x as f64 / (column - 1) as f64)
        });
        canvas.write(
            &significant(panel.range[0].into()),
            [left, baseline],
            Alignment::Left,
        );
        canvas.write(
            &significant(panel.range[1].into()),
            [left + column, baseline],
            Alignment::Right,
        );
    }
    canvas.to_png()
}

impl Panel {
    /// The panel with its title and colour bar, for a page.
    pub fn figure(&self) -> Result<Figure, Error> {
        let data =
            base64::engine::general_purpose::STANDARD.encode(preview(std::slice::from_ref(self))?);
        let Ok(title) = askama::filters::escape(&self.title, askama::filters::Html);
        let markup = format!("<img alt=\"{title}\" src=\"data:image/png;base64,{data}\">");
        Ok(Figure {
            markup,
            caption: String::new(),
        })
    }
}
