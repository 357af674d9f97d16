//! An image made ready for display: shrunk if large, with a title and a colour scale.

use std::sync::LazyLock;

use ndarray::{Array2, ArrayView2};

/// Larger images are averaged down to at most this many pixels a side.
const MAX_SIDE: usize = 640;

/// The colour of a pixel that has no value.
const MISSING: [u8; 3] = [120, 170, 120];

/// How values become colours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Palette {
    /// Black to white, for intensities.
    Grey,
    /// Purple to yellow, for uncertainties.
    Viridis,
    /// Blue through white to red, for signed values.
    Diverging,
}

impl Palette {
    pub(crate) fn colour(self, position: f64) -> [u8; 3] {
        // Working out each pixel's colour anew would take most of a picture's time.
        type Table = LazyLock<[[u8; 3]; 256]>;
        fn table(gradient: colorous::Gradient) -> [[u8; 3]; 256] {
            std::array::from_fn(|level| gradient.eval_rational(level, 256).into_array())
        }
        static VIRIDIS: Table = LazyLock::new(|| table(colorous::VIRIDIS));
        static RED_BLUE: Table = LazyLock::new(|| table(colorous::RED_BLUE));
        let level = (255.0 * position + 0.5) as u8;
        match self {
            Self::Grey => [level; 3],
            Self::Diverging => RED_BLUE[usize::from(u8::MAX - level)],
            Self::Viridis => VIRIDIS[usize::from(level)],
        }
    }
}

/// The average of the known values in each square block of side `step`, of an image that `value`
/// gives by row and column.
pub fn block_averages(
    [height, width]: [usize; 2],
    step: usize,
    value: impl Fn(usize, usize) -> f32,
) -> Array2<f32> {
    let shape = (height.div_ceil(step), width.div_ceil(step));
    Array2::from_shape_fn(shape, |(block_row, block_column)| {
        let top = block_row * step;
        let left = block_column * step;
        let mut sum = 0.0;
        let mut count = 0.0;
        for row in top..height.min(top + step) {
            let values = (left..width.min(left + step)).map(|column| value(row, column));
            for known in values.filter(|value| value.is_finite()) {
                sum += f64::from(known);
                count += 1.0;
            }
        }
        (sum / count) as f32
    })
}

fn finite(values: &Array2<f32>) -> Vec<f32> {
    values
        .iter()
        .copied()
        .filter(|value| value.is_finite())
        .collect()
}

/// The value that so many of `values` lie below, or 0 if there are none.
fn of_rank(values: &mut [f32], rank: usize) -> f32 {
    if values.is_empty() {
        return 0.0;
    }
    *values.select_nth_unstable_by(rank, f32::total_cmp).1
}

/// One picture of a preview or report.
#[derive(Clone, Debug)]
pub struct Panel {
    pub(crate) title: String,
    pub(crate) values: Array2<f32>,
    pub(crate) palette: Palette,
    pub(crate) range: [f32; 2],
    /// The image's pixels along the side of one of `values`.
    step: usize,
    /// The rows and columns of `values` to draw rings around, with the first one's corner at 0.
    pub(crate) marks: Vec<[f32; 2]>,
}

impl Panel {
    /// Shows `image`, first row on top, between its 0.1st and 99.9th percentiles.
    pub fn new(title: impl Into<String>, image: ArrayView2<f32>, palette: Palette) -> Self {
        let (height, width) = image.dim();
        let step = height.max(width).div_ceil(MAX_SIDE).max(1);
        let values = block_averages([height, width], step, |row, column| image[[row, column]]);
        // A signal is shown as a band.
        let values = if height == 1 {
            Array2::from_shape_fn(
                (values.ncols().div_ceil(8), values.ncols()),
                |(_, column)| values[(0, column)],
            )
        } else {
            values
        };
        let mut known = finite(&values);
        let trimmed = known.len() / 1000;
        let last = known.len().saturating_sub(1);
        let mut ranked = |rank: usize| of_rank(&mut known, rank);
        let trimmed = if ranked(trimmed) < ranked(last - trimmed) {
            trimmed
        } else {
            0
        };
        let low = ranked(trimmed);
        let high = ranked(last - trimmed);
        let range = if palette == Palette::Diverging {
            [-high.max(-low), high.max(-low)]
        } else {
            [low, high]
        };
        Self {
            title: title.into(),
            range,
            values,
            palette,
            step,
            marks: Vec::new(),
        }
    }

    /// This panel with its brightest fiftieth burnt out, so that faint points show beside bright
    /// ones.
    pub fn faint_parts(mut self) -> Self {
        let mut known = finite(&self.values);
        let rank = known.len() * 49 / 50;
        let high = of_rank(&mut known, rank);
        if high > self.range[0] {
            self.range[1] = high;
        }
        self
    }

    /// This panel with a ring around each of these rows and columns of its image.
    pub fn marked(mut self, positions: impl IntoIterator<Item = [f32; 2]>) -> Self {
        let step = self.step as f32;
        self.marks.extend(
            positions
                .into_iter()
                .map(|position| position.map(|at| (at + 0.5) / step)),
        );
        self
    }

    /// Gives two panels one colour scale that holds both of theirs.
    pub fn share_scale(&mut self, other: &mut Self) {
        self.range = [
            self.range[0].min(other.range[0]),
            self.range[1].max(other.range[1]),
        ];
        other.range = self.range;
    }

    pub(crate) fn colour(&self, row: usize, column: usize) -> [u8; 3] {
        let [low, high] = self.range.map(f64::from);
        match f64::from(self.values[(row, column)]) {
            value if value.is_nan() => MISSING,
            _ if high <= low => self.palette.colour(0.0),
            value => self
                .palette
                .colour(((value - low) / (high - low)).clamp(0.0, 1.0)),
        }
    }
}
