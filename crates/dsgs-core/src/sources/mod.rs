//! Point sources beside the diffuse light x. docs/sources.md describes the model.
//!
//! A source has a fixed *anchor* pixel and seven [`Unknowns`]. Its light is drawn on a *patch*
//! around the anchor, and the likelihood sees the *lit scene*: x with all patches added.

mod brush;

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

pub use self::brush::Brush;
pub(crate) use self::brush::Light;
use crate::{
    Cuboid, Grid, Invalid, Kernels, Parameter, Shape, Smoothing, SumSeries, TuningRule, require,
};

/// The most sources in a model.
pub const MAX_SOURCES: usize = 1 << 18;
/// The term that sees the sources.
pub(crate) const LIT_TERM: usize = 0;

/// A source's flux, its shifts from its anchor along z, y and x, and its spreads along those. A
/// spread is a variance that is added to the PSF's.
pub type Unknowns = [f32; UNKNOWNS];
/// The length of [`Unknowns`].
pub const UNKNOWNS: usize = 7;
/// The place of the flux among the unknowns.
pub const FLUX: usize = 0;
/// The place of the shift along z. Those along y and x follow.
pub const SHIFT: usize = 1;
/// The place of the spread along z. Those along y and x follow.
pub const SPREAD: usize = 4;
/// The bound on a shift in pixels, and on a spread in squared pixels.
pub const WALL: f32 = TuningRule::FARTHEST_CENTRE;

/// One source, and how its chain moves.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Source {
    /// Its pixel of x.
    pub anchor: [i32; 3],
    /// Its number in the user's list, which decides its noise.
    pub row: u32,
    /// Where its chain starts.
    pub start: Unknowns,
    /// The standard error of its flux, if all else were known.
    pub flux_error: f32,
    /// The least flux that its prior allows.
    pub least_flux: f32,
    /// The unit in which each unknown moves.
    pub steps: Unknowns,
    /// The data's share of the precision of each spread.
    pub say: [f32; 3],
}

impl Source {
    /// The steps are safe for a flux that is this many standard errors above the start.
    const ERRORS_ABOVE: f32 = 3.0;

    /// Its anchor as a point.
    pub fn point(&self) -> [isize; 3] {
        self.anchor.map(|at| at as isize)
    }

    /// The flux that the steps of a source are made for.
    pub fn brightest(first_flux: f32, flux_error: f32) -> f32 {
        first_flux.abs() + Self::ERRORS_ABOVE * flux_error
    }
}

/// The point sources of a model.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sources {
    /// In the order of their anchors, which is the order in which their light is added up.
    pub list: Arc<[Source]>,
    /// The variance v of the taps v / 2, 1 − v and v / 2 that the weights are convolved with.
    pub spline: [f64; 3],
    /// The prior's standard deviation of a spread along z, y and x. A source has no shift or
    /// spread along an axis where this is 0.
    pub spread_sd: [f64; 3],
    /// The first value of the prior's mean of each spread, which the burn-in tunes.
    pub first_centres: [f64; 3],
}

impl Sources {
    /// The axes along which a source has a shift and a spread.
    pub fn axes(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        let spread_sd = self.spread_sd;
        (0..3).filter(move |&axis| spread_sd[axis] > 0.0)
    }

    /// The places of the unknowns that move. A sample of a source has these, in this order.
    pub fn sampled(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        let shifts = self.axes().map(|axis| SHIFT + axis);
        let spreads = self.axes().map(|axis| SPREAD + axis);
        std::iter::once(FLUX).chain(shifts).chain(spreads)
    }

    /// The number of sampled unknowns of all sources together.
    pub fn series(&self) -> u32 {
        (self.list.len() * self.sampled().count()) as u32
    }

    /// Adds to a whole x the light of each source at its mean in `series`.
    pub fn draw_means(&self, series: &SumSeries, x: &mut Grid) {
        let brush = Brush::new(x.shape, self.spline, Kernels::fastest());
        let mut means = series.means();
        for source in self.list.iter() {
            let mut unknowns = [0.0; UNKNOWNS];
            for (place, mean) in self.sampled().zip(&mut means) {
                unknowns[place] = mean as f32;
            }
            brush.draw(source.point(), &unknowns, x);
        }
    }

    /// The centre of the spreads along each of its axes.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = Parameter> {
        self.axes().map(|axis| Parameter {
            name: ["spread_z", "spread_y", "spread_x"][axis],
            setting: None,
            first: self.first_centres[axis],
            warm: self.first_centres[axis],
            is_tuned: true,
            rule: TuningRule::Centre,
        })
    }

    /// The places in the list of the sources whose anchors lie in `cuboid`, in order.
    pub(crate) fn within(&self, cuboid: Cuboid) -> impl Iterator<Item = usize> + '_ {
        let Cuboid { low, high } = cuboid;
        let of_slice = move |z: isize| {
            let before = |y: isize| {
                self.list
                    .partition_point(|source| source.point() < [z, y, isize::MIN])
            };
            before(low[1])..before(high[1])
        };
        (low[0]..high[0])
            .flat_map(of_slice)
            .filter(move |&index| (low[2]..high[2]).contains(&self.list[index].point()[2]))
    }

    /// The places that [`Sources::within`] gives, as a plan keeps them.
    pub(crate) fn listed(&self, cuboid: Cuboid) -> Arc<[u32]> {
        self.within(cuboid).map(|index| index as u32).collect()
    }

    /// Checks them, for an x on this domain.
    pub(crate) fn validate(&self, domain: Cuboid) -> Result<(), Invalid> {
        require!(
            self.list.len() <= MAX_SOURCES,
            "a model has at most {MAX_SOURCES} sources"
        );
        let is_sound_axis = |axis: usize| {
            (0.0..=Smoothing::MAX_SPLINE).contains(&self.spline[axis])
                && (0.0..=1e6).contains(&self.spread_sd[axis])
                && self.first_centres[axis].abs() <= f64::from(WALL)
        };
        let is_sound = |source: &Source| {
            let mut numbers = source.start.iter().chain(&source.steps).chain(&source.say);
            domain.contains(Cuboid::at(source.point(), [1; 3]))
                && source.flux_error.is_normal()
                && source.flux_error > 0.0
                && source.least_flux <= source.start[FLUX]
                && numbers.all(|number| number.is_finite())
        };
        require!(
            (0..3).all(is_sound_axis)
                && self.list.iter().all(is_sound)
                && self.list.is_sorted_by_key(|source| source.anchor),
            "the sources are out of range or out of order"
        );
        Ok(())
    }
}

/// The patch of a source that is anchored at the origin, in an x of this shape.
pub(crate) fn footprint(shape: Shape) -> Cuboid {
    let half = (dsgs_kernels::PATCH_SIDE / 2) as isize;
    // The kernels take whole rows.
    let reach = [shape[0] > 1, shape[1] > 1, true].map(|extends| if extends { half } else { 0 });
    Cuboid {
        low: reach.map(|reach| -reach),
        high: reach.map(|reach| reach + 1),
    }
}
