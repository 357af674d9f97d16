//! A least-squares fit of all sources, over a smooth guess at the rest. It starts the chain.
//!
//! Each source in turn takes a Gauss–Newton step on what the others leave, brightest first. So the
//! work grows with the number of sources, and no more.

use std::array::from_fn;

use dsgs_core::Grid;
use dsgs_core::sources::{FLUX, SHIFT, SPREAD, UNKNOWNS, Unknowns};

use super::picture::Picture;
use super::rest::{Rest, rest};
use super::shape_error::{Misfit, ShapeError};
use super::stamps::Stamp;

/// The prior's standard deviation of a source's width, as a share of the PSF's.
pub(super) const WIDTH_DOUBT: f64 = 0.05;
/// The window of the rest reaches this many of the PSF's standard deviations.
const REST_SIGMAS: f64 = 4.5;
/// The stiffness that damps the steps of a shift, in the fit and in the chain.
pub(super) const SHIFT_STIFFNESS: f64 = 4.0;
/// One step changes a shift or a spread by at most this.
const LONGEST_STEP: f64 = 0.3;
/// A source starts at most this far from where it was listed, and with a spread of at most this.
const FARTHEST: f64 = 2.0;
const WIDEST: f32 = 1.5;
/// Before a new source moves, all new ones fit their fluxes this many times.
const FLUX_SWEEPS: u32 = 3;
/// After each look at the rest, a source takes at most this many steps.
const MOST_SWEEPS: u32 = 25;
/// A source has come to rest once a step moves no unknown by this many standard errors.
const AT_REST: f64 = 0.5;
/// Light beyond this many standard deviations above what is expected is taken to be real.
const SURPRISE: f32 = 3.0;

/// Structure in the rest is taken to be alike over this many of the PSF's standard deviations.
const CLUTTER_SIGMAS: f64 = 2.0;
/// A precision that holds a spread at its centre.
const HELD: f64 = 1e30;

/// Whether a step may change a source's spreads. A new source first finds its place without, or it
/// would widen to take in its neighbour.
#[derive(Clone, Copy)]
enum Widths {
    Free,
    Held,
}

pub(super) type Matrix = [[f64; UNKNOWNS]; UNKNOWNS];

/// One source of a fit.
#[derive(Clone, Debug)]
pub(super) struct Star {
    /// Its number in the list.
    pub row: usize,
    /// Where in x it was listed or found.
    listed: [f64; 3],
    pub anchor: [isize; 3],
    pub unknowns: Unknowns,
    /// Whether pixels of its core are missing or saturated, so that its wings count.
    lacks_core: bool,
    /// What the data say of each unknown at its last step, if all else were known.
    pub information: [f64; UNKNOWNS],
    is_new: bool,
}

impl Star {
    pub fn new(picture: &Picture, row: usize, listed: [f64; 3]) -> Self {
        let mut star = Self {
            row,
            listed,
            anchor: [0; 3],
            unknowns: [0.0; UNKNOWNS],
            lacks_core: false,
            information: [0.0; UNKNOWNS],
            is_new: true,
        };
        star.move_to(picture, listed);
        let core = picture.pixels_around(star.anchor, picture.reach(1.0));
        star.lacks_core = core
            .rows()
            .flat_map(|span| picture.numbers(span))
            .any(|pixel| picture.is_masked(pixel) || picture.is_saturated(pixel));
        star
    }

    /// Its place in x.
    pub fn position(&self) -> [f64; 3] {
        from_fn(|axis| self.anchor[axis] as f64 + f64::from(self.unknowns[SHIFT + axis]))
    }

    /// From where it was listed to where it is.
    pub fn way(&self) -> [f64; 3] {
        from_fn(|axis| self.position()[axis] - self.listed[axis])
    }

    /// Anchors it at the nearest point of x.
    fn move_to(&mut self, picture: &Picture, position: [f64; 3]) {
        let last = picture.geometry.shape.map(|side| side as isize - 1);
        self.anchor = from_fn(|axis| (position[axis].round() as isize).clamp(0, last[axis]));
        for axis in picture.axes() {
            let shift = position[axis] - self.anchor[axis] as f64;
            self.unknowns[SHIFT + axis] = shift.clamp(-1.0, 1.0) as f32;
        }
    }

    pub fn flux(&self) -> f32 {
        self.unknowns[FLUX]
    }

    /// The greatest change of an unknown since it was `before`, in standard errors.
    fn distance_from(&self, before: &Self) -> f64 {
        let change = |place: usize| match place {
            SHIFT..SPREAD => self.position()[place - SHIFT] - before.position()[place - SHIFT],
            _ => f64::from(self.unknowns[place] - before.unknowns[place]),
        };
        let in_errors = |place: usize| change(place).abs() * self.information[place].sqrt();
        (0..UNKNOWNS).map(in_errors).fold(0.0, f64::max)
    }

    /// Its flux in standard errors.
    pub fn significance(&self) -> f64 {
        f64::from(self.flux()) * self.information[FLUX].sqrt()
    }

    /// The part of the PSF that it is fitted with.
    fn psf<'a>(&self, picture: &'a Picture) -> &'a Stamp {
        if self.lacks_core {
            &picture.wings
        } else {
            &picture.core
        }
    }

    /// Its image for a flux of 1.
    pub fn image(&self, picture: &Picture) -> Stamp {
        self.psf(picture)
            .drawn(&picture.brush, self.anchor, &self.unknowns)
    }

    /// The derivative of its image in each unknown that moves, at this flux. They share one box.
    pub fn derivatives(&self, picture: &Picture, flux: f32) -> Vec<(usize, Stamp)> {
        let mut unknowns = self.unknowns;
        unknowns[FLUX] = flux;
        self.psf(picture)
            .derivatives(&picture.brush, self.anchor, &unknowns, picture.axes())
    }
}

/// Solves a symmetric positive system by elimination. An unknown without information stays at 0.
fn solve(mut matrix: Matrix, mut right: [f64; UNKNOWNS]) -> [f64; UNKNOWNS] {
    let has_pivot = |matrix: &Matrix, at: usize| matrix[at][at] > f64::MIN_POSITIVE;
    for pivot in 0..UNKNOWNS {
        if !has_pivot(&matrix, pivot) {
            continue;
        }
        for row in (0..UNKNOWNS).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / matrix[pivot][pivot];
            matrix[row] = from_fn(|column| matrix[row][column] - factor * matrix[pivot][column]);
            right[row] -= factor * right[pivot];
        }
    }
    from_fn(|at| {
        if has_pivot(&matrix, at) {
            right[at] / matrix[at][at]
        } else {
            0.0
        }
    })
}

/// The sum of products of two rows, in an order that vectorises.
pub(super) fn dot(left: &[f32], right: &[f32]) -> f64 {
    const LANES: usize = 8;
    let mut sums = [0.0; LANES];
    let (lefts, left_end) = left.as_chunks::<LANES>();
    let (rights, right_end) = right.as_chunks::<LANES>();
    for (left, right) in lefts.iter().zip(rights) {
        sums = from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    let ends = left_end.iter().zip(right_end).map(|(a, b)| a * b);
    sums.into_iter().chain(ends).map(f64::from).sum()
}

/// The product of two rows, value by value.
pub(super) fn times(left: &[f32], right: &[f32]) -> Vec<f32> {
    left.iter().zip(right).map(|(a, b)| a * b).collect()
}

/// Fisher's matrix of one source, for pixels of these weights on its stamps' box.
pub(super) fn information(stamps: &[(usize, Stamp)], weights: &[f32]) -> Matrix {
    let mut matrix = Matrix::default();
    for (index, (row, stamp)) in stamps.iter().enumerate() {
        let weighed = times(&stamp.grid.values, weights);
        for (column, other) in &stamps[index..] {
            matrix[*row][*column] = dot(&weighed, &other.grid.values);
            matrix[*column][*row] = matrix[*row][*column];
        }
    }
    matrix
}

/// The sources of a picture, as far as they are fitted.
pub(super) struct Fit<'a> {
    pub picture: &'a Picture<'a>,
    pub stars: Vec<Star>,
    /// The prior's mean of a spread along each axis.
    pub centres: [f64; 3],
    /// What the sources give each pixel.
    pub light: Grid,
    /// A smooth guess at all other light.
    pub rest: Rest,
    /// How far the window of that guess reaches.
    rest_reach: [isize; 3],
    /// Structure errs alike in neighbouring pixels, so its variance counts this many times.
    clutter_gain: f32,
    pub shape_error: Option<ShapeError>,
}

impl<'a> Fit<'a> {
    /// A fit that has no sources yet.
    pub fn new(picture: &'a Picture) -> Self {
        Self::with_window(picture, picture.reach(REST_SIGMAS))
    }

    /// A fit that has no sources yet, and guesses the rest in windows of this reach.
    pub fn with_window(picture: &'a Picture, rest_reach: [isize; 3]) -> Self {
        let light = Grid::filled(picture.light.shape, 0.0);
        Self {
            picture,
            stars: Vec::new(),
            centres: [0.0; 3],
            rest: rest(picture, &light, rest_reach),
            light,
            rest_reach,
            shape_error: None,
            clutter_gain: picture
                .axes()
                .map(|axis| CLUTTER_SIGMAS * picture.variances[axis].sqrt())
                .product::<f64>() as f32,
        }
    }

    /// The prior's standard deviation of a spread along each axis. A variance changes twice as fast
    /// as its width, and half a pixel squared allows for where in a pixel the light falls.
    pub fn spread_sd(&self) -> [f64; 3] {
        self.picture.variances.map(|variance| {
            if variance > 0.0 {
                2.0 * WIDTH_DOUBT * (variance + 0.5)
            } else {
                0.0
            }
        })
    }

    /// The data's share of the precision of a source's spread.
    pub fn say(&self, star: &Star, axis: usize) -> f64 {
        let of_data = star.information[SPREAD + axis] * self.spread_sd()[axis].powi(2);
        of_data / (of_data + 1.0)
    }

    /// The light that a pixel should have. The sources' negative lobes take at most half the rest.
    pub fn expected(&self, pixel: usize) -> f32 {
        let rest = self.rest.level.values[pixel];
        rest + self.light.values[pixel].max(-0.5 * rest.abs())
    }

    /// A pixel's light less all that is fitted; 0 if it is not measured.
    pub fn residual(&self, pixel: usize) -> f32 {
        if !self.picture.is_measured(pixel) {
            return 0.0;
        }
        self.picture.light.values[pixel] - self.rest.level.values[pixel] - self.light.values[pixel]
    }

    /// The inverse of a pixel's variance with its clutter, if the sources' light is only known to
    /// this share; 0 if it is not measured.
    pub fn weight(&self, pixel: usize, doubt: f32) -> f32 {
        if !self.picture.is_measured(pixel) {
            return 0.0;
        }
        let of_sources = doubt * self.light.values[pixel];
        let noise = self.picture.variance(pixel, self.expected(pixel));
        1.0 / (noise + self.clutter(pixel) + of_sources * of_sources)
    }

    /// What a pixel's variance gains from the error of the sources' shape.
    pub fn shape_variance(&self, pixel: usize) -> f32 {
        self.shape_error
            .as_ref()
            .map_or(0.0, |error| error.variance(pixel))
    }

    /// What a pixel's variance gains from all that the fit cannot follow.
    fn clutter(&self, pixel: usize) -> f32 {
        self.clutter_gain * self.rest.clutter.values[pixel] + self.shape_variance(pixel)
    }

    /// The `value` of each pixel under a stamp, and 0 beyond the picture.
    pub fn under(&self, stamp: &Stamp, value: impl Fn(usize) -> f32) -> Vec<f32> {
        let mut values = vec![0.0; stamp.grid.values.len()];
        for span in stamp.cuboid().intersect(self.light.cuboid()).rows() {
            let out = &mut values[stamp.cuboid().index(span.start)..];
            for (out, pixel) in out.iter_mut().zip(self.picture.numbers(span)) {
                *out = value(pixel);
            }
        }
        values
    }

    /// Takes `rounds` looks at the rest, and after each steps every source until it is at rest.
    pub fn refine(&mut self, rounds: u32) {
        let mut stars = std::mem::take(&mut self.stars);
        let height = |star: &Star| {
            let core = self
                .picture
                .pixels_around(star.anchor, self.picture.reach(1.0));
            let pixels = core.rows().flat_map(|span| self.picture.numbers(span));
            let lit = pixels
                .map(|pixel| self.picture.light.values[pixel] - self.rest.level.values[pixel]);
            lit.fold(0.0, f32::max)
        };
        // The bits of a float that is not negative rise with it.
        stars.sort_by_cached_key(|star| std::cmp::Reverse(height(star).abs().to_bits()));
        self.stars = stars;
        let all = 0..self.stars.len();
        let new: Vec<usize> = all
            .clone()
            .filter(|&index| std::mem::take(&mut self.stars[index].is_new))
            .collect();
        for _ in 0..FLUX_SWEEPS {
            for &index in &new {
                self.fit_flux(index, &self.stars[index].image(self.picture));
            }
        }
        self.settle(new, Widths::Held);
        for _ in 0..rounds {
            self.settle(all.clone().collect(), Widths::Free);
            self.recentre();
            self.redraw();
        }
    }

    /// Steps these sources in turns, until each is at rest.
    fn settle(&mut self, mut restless: Vec<usize>, widths: Widths) {
        for _ in 0..MOST_SWEEPS {
            restless.retain(|&index| self.step(index, widths) > AT_REST);
        }
    }

    /// The weight of a pixel in a step. Light that no source has taken up yet has its own noise, or
    /// it would outweigh all else.
    fn cautious_weight(&self, pixel: usize) -> f32 {
        if !self.picture.is_measured(pixel) {
            return 0.0;
        }
        let expected = self.expected(pixel);
        let doubt = SURPRISE * self.picture.variance(pixel, expected).sqrt();
        let likely = expected.max(self.picture.light.values[pixel] - doubt);
        1.0 / (self.picture.variance(pixel, likely) + self.clutter(pixel))
    }

    /// Fits the flux of a source that has this image, and nothing else. It is not let below 0,
    /// where it would make room for a neighbour that is too bright.
    fn fit_flux(&mut self, index: usize, image: &Stamp) {
        let weighed = times(
            &image.grid.values,
            &self.under(image, |pixel| self.cautious_weight(pixel)),
        );
        let pull = dot(&weighed, &self.under(image, |pixel| self.residual(pixel)));
        let change = (pull / dot(&weighed, &image.grid.values)) as f32;
        if change.is_finite() {
            let flux = &mut self.stars[index].unknowns[FLUX];
            let change = change.max(-*flux);
            *flux += change;
            add_scaled(image, change, &mut self.light);
        }
    }

    /// Works out the sources' light under the whole PSF, and from what that leaves the rest and the
    /// error of their shape.
    pub fn redraw(&mut self) {
        let mut x = Grid::filled(self.picture.geometry.shape, 0.0);
        for star in &self.stars {
            self.picture.brush.draw(star.anchor, &star.unknowns, &mut x);
        }
        self.light = self.picture.blurred(&x);
        drop(x);
        self.rest = rest(self.picture, &self.light, self.rest_reach);
        let misfit = |pixel| {
            let variance = self.picture.variance(pixel, self.expected(pixel))
                + self.rest.clutter.values[pixel];
            let residual = self.residual(pixel);
            if self.picture.is_measured(pixel) {
                Some(Misfit { residual, variance })
            } else {
                None
            }
        };
        self.shape_error = ShapeError::of(&self.light, misfit);
    }

    /// Moves each centre towards the spreads that the data say most of.
    fn recentre(&mut self) {
        for axis in self.picture.axes() {
            let mut pull = 0.0;
            let mut weight = 1.0;
            for star in &self.stars {
                let say = self.say(star, axis);
                pull += say * (f64::from(star.unknowns[SPREAD + axis]) - self.centres[axis]);
                weight += say * say;
            }
            self.centres[axis] =
                (self.centres[axis] + pull / weight).clamp((-WIDEST).into(), WIDEST.into());
        }
    }

    /// One damped Gauss–Newton step of one source. Returns its greatest move, in standard errors.
    fn step(&mut self, index: usize, widths: Widths) -> f64 {
        let picture = self.picture;
        let mut star = self.stars[index].clone();
        let stamps = star.derivatives(picture, star.flux());
        let image = &stamps[0].1;
        let weights = self.under(image, |pixel| self.cautious_weight(pixel));
        let pulls = times(&weights, &self.under(image, |pixel| self.residual(pixel)));
        let mut matrix = information(&stamps, &weights);
        star.information = from_fn(|place| matrix[place][place]);
        let mut slopes = [0.0; UNKNOWNS];
        for (place, stamp) in &stamps {
            slopes[*place] = dot(&stamp.grid.values, &pulls);
        }

        // A source that the data hardly see is held within a pixel or so of where it was listed.
        let mut position = star.position();
        for axis in picture.axes() {
            let precision = match widths {
                Widths::Free => 1.0 / self.spread_sd()[axis].powi(2),
                Widths::Held => HELD,
            };
            let distance = f64::from(star.unknowns[SPREAD + axis]) - self.centres[axis];
            matrix[SPREAD + axis][SPREAD + axis] += precision;
            slopes[SPREAD + axis] -= precision * distance;
            matrix[SHIFT + axis][SHIFT + axis] += 2.0 * SHIFT_STIFFNESS;
            slopes[SHIFT + axis] -= SHIFT_STIFFNESS * (position[axis] - star.listed[axis]);
        }
        let moves = solve(matrix, slopes);
        let longest = moves[SHIFT..]
            .iter()
            .fold(LONGEST_STEP, |longest, by| by.abs().max(longest));
        let share = LONGEST_STEP / longest;

        // The shape moves by a short step, and the flux is then fitted anew to suit it.
        let before = star.clone();
        for axis in picture.axes() {
            let spread = &mut star.unknowns[SPREAD + axis];
            *spread = (*spread + (share * moves[SPREAD + axis]) as f32).clamp(-WIDEST, WIDEST);
            let from_listed = position[axis] + share * moves[SHIFT + axis] - star.listed[axis];
            position[axis] = star.listed[axis] + from_listed.clamp(-FARTHEST, FARTHEST);
        }
        star.move_to(picture, position);
        add_scaled(image, -star.flux(), &mut self.light);
        let image = star.image(picture);
        add_scaled(&image, star.flux(), &mut self.light);
        self.stars[index] = star;
        self.fit_flux(index, &image);
        self.stars[index].distance_from(&before)
    }
}

/// Adds `factor` times the part of a stamp that lies in `grid`.
pub(super) fn add_scaled(stamp: &Stamp, factor: f32, grid: &mut Grid) {
    for span in stamp.cuboid().intersect(grid.cuboid()).rows() {
        for (sum, value) in grid.row_mut(span).iter_mut().zip(stamp.row(span)) {
            *sum += factor * value;
        }
    }
}
