//! A report: one HTML file that needs no network, and in which all text stays text.

use askama::Template;

use crate::Error;

/// A plot or a picture with its caption.
#[derive(Clone, Debug)]
pub struct Figure {
    /// Markup made by this crate.
    pub(crate) markup: String,
    pub(crate) caption: String,
}

impl Figure {
    /// This figure with another caption.
    pub fn captioned(self, caption: &str) -> Self {
        Self {
            caption: caption.into(),
            ..self
        }
    }

    /// The drawing alone: for a plot, a whole SVG file.
    pub fn markup(&self) -> &str {
        &self.markup
    }
}

/// Rows of text under a header.
#[derive(Clone, Debug, Default)]
pub struct Table {
    /// The columns' names.
    pub header: Vec<String>,
    /// The cells, row by row.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// A table with these columns.
    pub fn new(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        Self {
            header: header.iter().map(|&name| name.into()).collect(),
            rows: rows.into_iter().collect(),
        }
    }
}

/// One part of a page.
#[derive(Clone, Debug)]
pub enum Block {
    /// The title of a section.
    Heading(String),
    /// A paragraph.
    Text(String),
    /// A paragraph that the reader must not miss.
    Warning(String),
    /// Figures, side by side where there is room.
    Figures(Vec<Figure>),
    /// The figure of a [`Viewer`](crate::Viewer). A page has at most one.
    Viewer(Figure),
    /// A table.
    Table(Table),
    /// A command line.
    Code(String),
}

/// A whole report.
#[derive(Clone, Debug, Template)]
#[template(path = "page.html")]
pub struct Page {
    /// What the report is about.
    pub title: String,
    /// The report's conclusion, which comes first.
    pub finding: String,
    /// All that follows the conclusion.
    pub blocks: Vec<Block>,
}

impl Page {
    fn has_viewer(&self) -> bool {
        self.blocks
            .iter()
            .any(|block| matches!(block, Block::Viewer(_)))
    }

    /// The page as HTML.
    pub fn html(&self) -> Result<String, Error> {
        Ok(self.render()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Axis, BarChart, significant};

    #[test]
    fn markup_in_any_text_stays_text() {
        let text = || "<script>alert(1)</script>".to_owned();
        let chart = BarChart {
            axis: Axis::linear(&text(), significant),
            parts: vec![text()],
            bars: vec![(text(), vec![1.0])],
        };
        let table = Table::new(&[&text()], [vec![text()]]);
        let texts =
            [Block::Heading, Block::Text, Block::Warning, Block::Code].map(|block| block(text()));
        let blocks = [
            &texts[..],
            &[
                Block::Table(table),
                Block::Figures(vec![chart.figure(text()).unwrap()]),
            ],
        ]
        .concat();
        let html = Page {
            title: text(),
            finding: text(),
            blocks,
        }
        .html()
        .unwrap();
        assert!(!html.contains("<script") && html.matches("alert(1)").count() >= 12);
    }
}
