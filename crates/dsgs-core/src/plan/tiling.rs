//! Cutting x into tiles, and giving each hyperedge to the tile of its first vertex.

use std::array::from_fn;

use super::sweep::sweep_axis;
use crate::{Cuboid, Invalid, Model, Shape, require};

/// Tile `index`, in C order, of x cut into `tiles` near-equal parts along each axis.
pub(super) fn tile(model: &Model, tiles: Shape, index: usize) -> Cuboid {
    let position = [
        index / tiles[2] / tiles[1],
        index / tiles[2] % tiles[1],
        index % tiles[2],
    ];
    let cut = |axis: usize, at: usize| {
        // Cuts fall between FFT blocks where there are enough, since a shared block is computed
        // twice.
        let length = model.shape[axis];
        let unit = model
            .block_step()
            .map(|step| step[axis])
            .filter(|&step| length.div_ceil(step) >= tiles[axis])
            .unwrap_or(1);
        (length.div_ceil(unit) * at / tiles[axis] * unit).min(length) as isize
    };
    Cuboid {
        low: from_fn(|axis| cut(axis, position[axis])),
        high: from_fn(|axis| cut(axis, position[axis] + 1)),
    }
}

/// The hyperedges of `term` whose first vertex inside x lies in `tile`.
///
/// All halos of x then come from one side and all halos of d from the other, which halves the
/// number of messages against centred ownership.
pub(super) fn owned_edges(model: &Model, term: usize, tile: Cuboid) -> Cuboid {
    let edges = model.edges(term);
    let operator = &model.terms[term].operator;
    // FFT blocks of hyperedges go with the blocks of vertices of the same index instead.
    let first = if operator.block_step().is_some() {
        [0; 3]
    } else {
        operator.footprint().low
    };
    let border = |axis: usize, cut: isize| match cut {
        0 => 0,
        _ if cut == model.shape[axis] as isize => edges.high[axis],
        _ => cut - first[axis],
    };
    let low = from_fn(|axis| border(axis, tile.low[axis]));
    let high = from_fn(|axis| border(axis, tile.high[axis]));
    Cuboid { low, high }.intersect(edges)
}

/// How far apart, along each axis, two vertices can be that one hyperedge or one point of the scene
/// reads. Sources add their patch, since a vertex's light depends on the drift anywhere in that.
pub(super) fn reach(model: &Model) -> Shape {
    let of_scene = model
        .estimation
        .reads(Cuboid::whole([1; 3]))
        .shape()
        .map(|side| side - 1);
    let of_patch = model
        .within_patch_of(Cuboid::whole([1; 3]))
        .shape()
        .map(|side| side.saturating_sub(1));
    from_fn(|axis| {
        model
            .terms
            .iter()
            .map(|term| term.reach()[axis])
            .fold(of_scene[axis], usize::max)
            + of_patch[axis]
    })
}

pub(super) fn check(shape: Shape, tiles: Shape) -> Result<(), Invalid> {
    let [depth, height, width] = shape;
    let largest = if depth > 1 {
        format!("{depth}x{height}x{width}")
    } else {
        format!("{height}x{width}")
    };
    require!(
        (0..3).all(|axis| (1..=shape[axis]).contains(&tiles[axis])),
        "‹grid› asks for more tiles than there are points along an axis; the most that fits is \
         {largest}"
    );
    Ok(())
}

/// A cut between columns leaves narrow strips, which take as long as this many more points in each
/// row.
const COLUMN_CUT: usize = 240;

/// The tiles with the fewest points, if each cut between columns counts as `column_cut` more in a
/// row.
fn best_tiles(model: &Model, count: usize, column_cut: usize) -> Option<Shape> {
    let shape = model.shape;
    let mut reach = reach(model);
    reach[2] += column_cut;
    let divisors = |of: usize| (1..=of).filter(move |divisor| of.is_multiple_of(*divisor));
    let halo_points = |tiles: &Shape| {
        (0..3)
            .map(|axis| (shape[axis] + (tiles[axis] - 1) * reach[axis]) as u128)
            .product::<u128>()
    };
    divisors(count)
        .flat_map(|z| divisors(count / z).map(move |y| [z, y, count / z / y]))
        .filter(|tiles| (0..3).all(|axis| tiles[axis] <= shape[axis]))
        // Ties go to the longest rows, which the kernels prefer.
        .min_by_key(|tiles| (halo_points(tiles), tiles[2], tiles[1]))
}

/// The tiles for `count` clients: strips along the sweep, where those are wide enough.
///
/// A tile below another cannot begin an iteration until that one has ended the last, so its trips
/// would show.
pub fn client_tiles(model: &Model, count: usize) -> Result<Shape, Invalid> {
    const LEAST_STRIP: usize = 128;
    let usual = usual_tiles(model, count)?;
    let across = sweep_axis(model) + 1;
    if across == 3 || !model.is_local() || model.shape[across] < count * LEAST_STRIP {
        return Ok(usual);
    }
    Ok(from_fn(|axis| if axis == across { count } else { 1 }))
}

/// The way to cut x into `count` tiles with the smallest halos, which deep ones may need.
pub(super) fn least_traffic_tiles(model: &Model, count: usize) -> Option<Shape> {
    best_tiles(model, count, 0)
}

/// The way to cut x into `count` tiles that is fastest on a near link: small halos, but long rows.
pub fn usual_tiles(model: &Model, count: usize) -> Result<Shape, Invalid> {
    require!(
        (1..=super::MAX_WORKERS).contains(&count),
        "a run has 1 to {} workers",
        super::MAX_WORKERS
    );
    let column_cut = if model.is_local() { COLUMN_CUT } else { 0 };
    best_tiles(model, count, column_cut).ok_or_else(|| {
        let fits = (1..count)
            .rev()
            .find(|&fewer| least_traffic_tiles(model, fewer).is_some())
            .unwrap_or(1);
        Invalid(format!(
            "x is too small to cut into {count} parts; the largest count below that fits is {fits}"
        ))
    })
}
