//! The pictures of dsgs. Internal to dsgs: this API may change in any release.

mod canvas;
mod number;
mod panel;
mod preview;

pub use number::{bytes, significant};
pub use panel::{Palette, Panel};
pub use preview::preview;

/// A picture or page that could not be made.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The PNG encoder failed.
    #[error("cannot encode a picture: {0}")]
    Picture(#[from] png::EncodingError),
}
