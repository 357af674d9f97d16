//! The points at which the adaptive prior is *tied*: partly Gaussian, since a source is near.
//!
//! The prior lets go at a peak, so without the tie it could hold a second copy of a star.

use dsgs_kernels::{TIE_RUN, TiedRun};

use crate::{Cuboid, Sources, Span};

/// Points up to this far from an anchor are tied.
const REACH: isize = 2;

/// The tied points of some box of the grid.
#[derive(Default)]
pub(super) struct Tie {
    /// The rows that have any, as z and y, in order.
    rows: Vec<[isize; 2]>,
    /// The tied columns of each of those rows, as disjoint ranges in order.
    columns: Vec<Vec<[isize; 2]>>,
    /// The runs that were last asked for.
    runs: Vec<TiedRun>,
}

impl Tie {
    pub fn new(sources: &Sources, cuboid: Cuboid) -> Self {
        let near = |cuboid: Cuboid| cuboid.moved([-REACH; 3], [REACH; 3]);
        let mut spans: Vec<Span> = sources
            .within(near(cuboid))
            .map(|index| near(Cuboid::at(sources.list[index].point(), [1; 3])))
            .flat_map(|around| around.intersect(cuboid).rows())
            .collect();
        spans.sort_by_key(|span| span.start);

        let mut tie = Self::default();
        for row in spans.chunk_by(|a, b| a.start[..2] == b.start[..2]) {
            let mut ranges: Vec<[isize; 2]> = Vec::new();
            for span in row {
                let end = span.start[2] + span.len as isize;
                match ranges.last_mut() {
                    Some(last) if span.start[2] <= last[1] => last[1] = last[1].max(end),
                    _ => ranges.push([span.start[2], end]),
                }
            }
            tie.rows.push([row[0].start[0], row[0].start[1]]);
            tie.columns.push(ranges);
        }
        // Each run has a column of its own, so no iteration allocates.
        tie.runs.reserve(cuboid.shape()[2]);
        tie
    }

    /// The tied points of a span, with columns that count from its start.
    pub fn runs(&mut self, span: Span) -> &[TiedRun] {
        let [z, y, left] = span.start;
        self.runs.clear();
        let Ok(row) = self.rows.binary_search(&[z, y]) else {
            return &[];
        };
        for &[first, end] in &self.columns[row] {
            let mut first = (first - left).max(0);
            let end = (end - left).min(span.len as isize);
            while first < end {
                let len = (end - first).min(TIE_RUN as isize);
                self.runs.push(TiedRun {
                    first: first as u32,
                    len: len as u32,
                });
                first += len;
            }
        }
        &self.runs
    }
}
