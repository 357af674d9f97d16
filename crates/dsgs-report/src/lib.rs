//! The pictures and pages of dsgs. Internal to dsgs: this API may change in any release.

mod canvas;
mod chart;
mod number;
mod page;
mod panel;
mod preview;
mod viewer;

pub use chart::{
    Axis, BarChart, Curve, Graph, GraphLink, LineChart, Point, RatioCell, RatioMap, RatioTable,
    Stroke,
};
pub use number::{bytes, rate, seconds, significant, with_digits_of};
pub use page::{Block, Figure, Page, Table};
pub use panel::{Palette, Panel, block_averages};
pub use preview::preview;
pub use viewer::{Planes, Slider, Viewer};

/// A picture or page that could not be made.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The PNG encoder failed.
    #[error("cannot encode a picture: {0}")]
    Picture(#[from] png::EncodingError),
    /// A plot could not be drawn.
    #[error("cannot draw a plot: {0}")]
    Plot(#[from] plotters::drawing::DrawingAreaErrorKind<std::io::Error>),
    /// The page's template failed.
    #[error("cannot make the page: {0}")]
    Page(#[from] askama::Error),
}
