//! Which columns of a table hold positions, under the names that programs give them.

use dsgs_io::Name;

use crate::task::ArrayLayout;

/// Where a convention puts the centre of the first pixel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    /// At 0, as NumPy and photutils do.
    Zero,
    /// At ½, as ImageJ's centres of mass do, and positions that are lengths.
    Half,
    /// At 1, as FITS and Source Extractor do.
    One,
}

impl Origin {
    pub fn value(self) -> f64 {
        match self {
            Self::Zero => 0.0,
            Self::Half => 0.5,
            Self::One => 1.0,
        }
    }
}

/// Names in which `*` stands for an axis's letter, the better first.
const PATTERNS: [(&str, Origin); 24] = [
    ("*", Origin::Zero),
    ("*fit", Origin::Zero),
    ("*centroid", Origin::Zero),
    ("*center", Origin::Zero),
    ("*centre", Origin::Zero),
    ("*cen", Origin::Zero),
    ("*c", Origin::Zero),
    ("*pos", Origin::Zero),
    ("*position", Origin::Zero),
    ("*coord", Origin::Zero),
    ("*pix", Origin::Zero),
    ("*pixel", Origin::Zero),
    ("*px", Origin::Zero),
    ("*peak", Origin::Zero),
    ("*init", Origin::Zero),
    ("*0", Origin::Zero),
    ("position*", Origin::Zero),
    ("pos*", Origin::Zero),
    ("centroid*", Origin::Zero),
    ("center*", Origin::Zero),
    ("*m", Origin::Half),
    ("*psfimage", Origin::One),
    ("*winimage", Origin::One),
    ("*image", Origin::One),
];

/// Other names for z, y and x, from 0.
const WORDS: [[&str; 3]; 3] = [
    ["plane", "row", "col"],
    ["plane", "row", "column"],
    ["slice", "row", "col"],
];
/// Stems that napari and scikit-image follow with the number of an axis.
const NUMBERED: [&str; 2] = ["axis", "centroid"];

const EQUATORIAL: [[&str; 2]; 11] = [
    ["ra", "dec"],
    ["ra", "de"],
    ["radeg", "decdeg"],
    ["radeg", "dedeg"],
    ["raicrs", "deicrs"],
    ["raicrs", "decicrs"],
    ["raj2000", "dej2000"],
    ["raj2000", "decj2000"],
    ["alphawinj2000", "deltawinj2000"],
    ["alphaj2000", "deltaj2000"],
    ["rightascension", "declination"],
];
const GALACTIC: [[&str; 2]; 2] = [["glon", "glat"], ["l", "b"]];

/// The columns of positions in the image.
#[derive(Clone, Copy, Debug)]
pub(super) struct PixelColumns {
    /// A signal needs no y.
    pub y: Option<usize>,
    pub x: usize,
    pub origin: Origin,
}

/// The columns of positions on the sky.
#[derive(Clone, Copy, Debug)]
pub(super) struct SkyColumns {
    /// Those of the longitude and the latitude.
    pub angles: [usize; 2],
    pub is_galactic: bool,
}

/// The columns that hold positions. There is at least one kind.
#[derive(Clone, Copy, Debug)]
pub(super) struct Positions {
    pub pixels: Option<PixelColumns>,
    pub sky: Option<SkyColumns>,
    /// The column of z.
    pub depth: Option<usize>,
}

impl Positions {
    /// Those among some names, for an image of this layout.
    pub fn among(names: &[Name], layout: &ArrayLayout) -> Option<Self> {
        let find = |key: &str| names.iter().position(|name| name.key == key);
        let patterned = PATTERNS.map(|(pattern, origin)| {
            (
                ["z", "y", "x"].map(|letter| pattern.replace('*', letter)),
                origin,
            )
        });
        let worded = WORDS.map(|words| (words.map(String::from), Origin::Zero));
        let numbered = NUMBERED.map(|stem| {
            let count = (0..)
                .take_while(|axis| find(&format!("{stem}{axis}")).is_some())
                .count() as isize;
            (
                [3, 2, 1].map(|from_end| format!("{stem}{}", count - from_end)),
                Origin::Zero,
            )
        });

        let mut depth = find("z");
        let mut pixels = None;
        for (keys, origin) in patterned.into_iter().chain(worded).chain(numbered) {
            let [z, y, x] = keys.map(|key| find(&key));
            if let Some(x) = x
                && (y.is_some() || layout.sides[3] == 1)
            {
                pixels = Some(PixelColumns { y, x, origin });
                depth = z.or(depth);
                break;
            }
        }
        let pair = |pairs: &[[&str; 2]], is_galactic| {
            let angles = pairs
                .iter()
                .find_map(|[first, second]| Some([find(first)?, find(second)?]))?;
            Some(SkyColumns {
                angles,
                is_galactic,
            })
        };
        let sky = pair(&EQUATORIAL, false).or(pair(&GALACTIC, true));
        if pixels.is_none() && sky.is_none() {
            return None;
        }
        Some(Self { pixels, sky, depth })
    }
}
