//! Where an image's pixels lie, as its file says.

pub(crate) mod header;
mod header_text;

use fitsio_pure::header::Card;

/// The size of a pixel and, from FITS, the header with its world coordinates.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Coordinates {
    /// The distance between pixels along z, y and x, where it is known.
    pub spacing: [Option<f64>; 3],
    /// The unit of those distances.
    pub unit: Option<String>,
    #[serde(rename = "header", with = "header_text")]
    pub(crate) cards: Vec<Card>,
}

impl Coordinates {
    /// Whether a FITS header came along.
    pub fn has_header(&self) -> bool {
        !self.cards.is_empty()
    }

    /// For a grid `factor` times as fine in y and x that starts `cropped` fine pixels in, along z, y and x.
    pub fn regridded(&self, factor: usize, cropped: [f64; 3]) -> Self {
        let [z, y, x] = self.spacing;
        let finer = |spacing: Option<f64>| spacing.map(|spacing| spacing / factor as f64);
        Self {
            spacing: [z, finer(y), finer(x)],
            unit: self.unit.clone(),
            cards: header::regridded(&self.cards, factor as f64, cropped),
        }
    }
}
