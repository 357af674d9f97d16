//! Where an image's pixels lie, and what its values measure, as its file says.

mod files;
pub(crate) mod header;
mod header_text;
mod photometry;
pub(crate) mod sky;
pub(crate) mod sphere;
pub(crate) mod units;
pub(crate) mod wcs;

use fitsio_pure::header::Card;

use self::files::FileHeader;
use self::wcs::DistortionTable;

/// The size of a pixel and, from FITS, the header with its world coordinates.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Coordinates {
    /// The distance between pixels along z, y and x, where it is known.
    pub spacing: [Option<f64>; 3],
    /// The unit of `spacing`: `um` for any length, and `arcsec` for any angle.
    pub unit: Option<String>,
    /// The seconds between time frames.
    #[serde(default)]
    pub interval: Option<f64>,
    /// For a result: the FWHM along z, y and x of the kernel that it is reported through, in
    /// pixels; 0 for none.
    #[serde(skip)]
    pub resolution: [f64; 3],
    #[serde(rename = "header", with = "header_text")]
    pub(crate) cards: Vec<Card>,
    #[serde(default)]
    pub(crate) tables: Vec<DistortionTable>,
    /// The header of each file of a stack, if those differ. `cards` then has what they share.
    #[serde(default)]
    pub(crate) files: Vec<FileHeader>,
}

/// Which way up a FITS image says that it is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowOrder {
    /// Its first row is on top, as in a TIFF.
    TopDown,
    /// Its first row is at the bottom.
    BottomUp,
}

/// How the grid of a result lies on that of its input.
#[derive(Clone, Copy, Debug)]
pub struct Regridding<'a> {
    /// The letter of each of the input's axes, slowest first.
    pub axes: &'a str,
    /// The result's length along each of them.
    pub shape: &'a [usize],
    /// How many times as fine it is along z, y and x.
    pub factors: [f64; 3],
    /// How many of its own pixels in it starts.
    pub cropped: [f64; 3],
    /// How many channels it leaves out before its first.
    pub skipped_channels: usize,
}

impl Regridding<'_> {
    /// As it applies to one file of a stack.
    fn without_first_axis(self) -> Self {
        Self {
            axes: self.axes.get(1..).unwrap_or_default(),
            shape: self.shape.get(1..).unwrap_or_default(),
            ..self
        }
    }
}

impl Coordinates {
    /// Leaves out the steps that are not positive numbers.
    pub(crate) fn of_spacing(spacing: [Option<f64>; 3], unit: &str) -> Self {
        // Changes of unit leave such traces as 0.30000000000000004.
        let tidy = |step: f64| format!("{step:.11e}").parse().unwrap_or(step);
        let spacing = spacing.map(|step| {
            step.filter(|step| step.is_normal() && *step > 0.0)
                .map(tidy)
        });
        Self {
            spacing,
            unit: if spacing == [None; 3] {
                None
            } else {
                Some(unit.into())
            },
            ..Self::default()
        }
    }

    /// Pixels of this size along z, y and x.
    pub fn in_micrometres(spacing: [Option<f64>; 3]) -> Self {
        Self::of_spacing(spacing, "um")
    }

    /// Its size of a pixel, and nothing else.
    pub fn pixel_size(&self) -> Self {
        Self {
            spacing: self.spacing,
            unit: self.unit.clone(),
            ..Self::default()
        }
    }

    /// Whether a FITS header came along.
    pub fn has_header(&self) -> bool {
        !self.cards.is_empty()
    }

    /// The number under a key of its header.
    pub fn number(&self, key: &str) -> Option<f64> {
        header::number(&self.cards, key)
    }

    /// The number under a key in each of its files. There is one entry if they agree.
    pub fn numbers(&self, key: &str) -> Vec<Option<f64>> {
        let own = || {
            self.files
                .iter()
                .map(|file| header::number(&file.cards, key))
        };
        match self.number(key) {
            None if own().any(|number| number.is_some()) => own().collect(),
            shared => vec![shared],
        }
    }

    /// The text under a key of its header.
    pub fn text(&self, key: &str) -> Option<&str> {
        header::text(&self.cards, key)
    }

    /// Whether its header has a key that starts so.
    pub fn has_key(&self, stem: &str) -> bool {
        self.cards
            .iter()
            .any(|card| card.keyword_str().starts_with(stem))
    }

    /// What its card ROWORDER says, if it has one.
    pub fn row_order(&self) -> Option<RowOrder> {
        match self.text("ROWORDER")?.to_uppercase().as_str() {
            "TOP-DOWN" => Some(RowOrder::TopDown),
            "BOTTOM-UP" => Some(RowOrder::BottomUp),
            _ => None,
        }
    }

    /// Its own header, and that of each of its files.
    fn headers(&mut self) -> impl Iterator<Item = &mut Vec<Card>> {
        std::iter::once(&mut self.cards).chain(self.files.iter_mut().map(|file| &mut file.cards))
    }

    /// For another grid, whose values are still those of a whole pixel of this one.
    pub fn regridded(&self, regridding: Regridding) -> Self {
        let mut result = self.clone();
        if regridding.factors != [1.0; 3]
            || regridding.cropped != [0.0; 3]
            || regridding.skipped_channels > 0
        {
            result.spacing =
                std::array::from_fn(|axis| Some(self.spacing[axis]? / regridding.factors[axis]));
            wcs::regrid(&mut result.cards, &mut result.tables, regridding);
            for file in &mut result.files {
                wcs::regrid(&mut file.cards, &mut [], regridding.without_first_axis());
            }
            for cards in result.headers() {
                photometry::subdivide(cards, regridding.factors.iter().product());
            }
        }
        result
    }

    /// For values that have been divided by an exposure: this one, or one that differs between
    /// pixels.
    pub fn divide_by_exposure(&mut self, exposure: Option<f64>) {
        match exposure {
            Some(exposure) => self
                .headers()
                .for_each(|cards| photometry::rescale(cards, exposure)),
            None => self.forget_units(),
        }
    }

    /// For values that are pure numbers.
    pub fn forget_units(&mut self) {
        self.headers().for_each(photometry::forget);
    }

    /// The letter of each axis that has a `resolution`, with that rounded for a header.
    pub(crate) fn stated_resolution(&self) -> impl Iterator<Item = (char, f64)> {
        let stated = "XYZ"
            .chars()
            .zip(self.resolution.into_iter().rev())
            .filter(|&(_, width)| width > 0.0);
        stated.map(|(letter, width)| (letter, (width * 1e3).round() / 1e3))
    }

    /// Says in the header what made the array, and at which resolution.
    pub fn record(&mut self, history: &str) {
        for (letter, width) in self.stated_resolution().collect::<Vec<_>>() {
            header::set_described(
                &mut self.cards,
                &format!("RESFWHM{letter}"),
                width,
                "[pixel] FWHM of the stated resolution",
            );
        }

        self.cards.push(header::history(history));
    }
}
