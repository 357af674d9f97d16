//! Sparse matrices, whose rows alone or in groups are the hyperedges.

mod lower;
mod norm_bound;
mod products;

use std::sync::Arc;

use dsgs_kernels::{Entry, huge_vec};

use self::products::Products;
use super::{
    Applier, Fitting, Flops, Lowering, OperatorKind, Reach, Response, Setup, check_domain,
};
use crate::{Cuboid, Invalid, Shape, describe, require};

/// The most non-zeros in a matrix.
pub const MAX_ENTRIES: usize = 100_000_000;

/// The most rows or columns of a matrix.
pub const MAX_SIDE: usize = 1 << 28;

/// The most rows in a hyperedge.
const MAX_COMPONENTS: usize = 1024;

/// A scattered read costs about as much as this many vector operations.
const ENTRY_FLOPS: f64 = 20.0;

/// A matrix in compressed rows. Component k of hyperedge e is stored as row `k · edges + e`.
#[derive(Clone, Debug)]
pub struct Matrix {
    pub(crate) columns: usize,
    pub(crate) components: usize,
    pub(crate) starts: Vec<u32>,
    pub(crate) entries: Vec<Entry>,
    /// An upper bound on the squared norm of the whole matrix, of which this may be one worker's
    /// part.
    pub(crate) norm_squared: f64,
}

/// Lists of items, one after another.
pub(crate) struct Compressed<T> {
    /// Where each list starts, and where the last one ends.
    pub starts: Vec<u32>,
    pub items: Vec<T>,
}

impl<T: Clone + Default> Compressed<T> {
    /// Sorts `items`, each given with the number of its list, into `lists` lists. Each keeps their
    /// order.
    pub fn new<I: Iterator<Item = (usize, T)>>(lists: usize, items: impl Fn() -> I) -> Self {
        let mut starts = vec![0u32; lists + 2];
        items().for_each(|(list, _)| starts[list + 2] += 1);
        for list in 1..starts.len() {
            starts[list] += starts[list - 1];
        }
        let mut sorted = huge_vec(T::default(), starts[lists + 1] as usize);
        items().for_each(|(list, item)| {
            sorted[starts[list + 1] as usize] = item;
            starts[list + 1] += 1;
        });
        starts.pop();
        Self {
            starts,
            items: sorted,
        }
    }
}

impl Matrix {
    /// The matrix of [`Matrix::new`], if it fits x and the term's data.
    pub fn fitted(
        shape: [usize; 2],
        triplets: &[(u32, u32, f32)],
        fitting: Fitting,
    ) -> Result<Arc<Self>, Invalid> {
        let [rows, columns] = shape;
        let unknowns = Cuboid::whole(fitting.domain).len();
        require!(
            columns == unknowns,
            "the matrix is {rows} x {columns}, but x has {unknowns} entries ({})",
            describe(fitting.domain)
        );
        let given = fitting.data.map_or(rows, |data| Cuboid::whole(data).len());
        require!(
            given == rows,
            "the matrix is {rows} x {columns}, but the data have {given} entries"
        );
        Self::new(shape, fitting.group.unwrap_or(1), triplets).map(Arc::new)
    }
    /// From `(row, column, value)` in any order; repeats add up. Each `group` consecutive rows are
    /// a hyperedge.
    pub fn new(
        [rows, columns]: [usize; 2],
        group: usize,
        triplets: &[(u32, u32, f32)],
    ) -> Result<Self, Invalid> {
        require!(
            [rows, columns]
                .iter()
                .all(|side| (1..=MAX_SIDE).contains(side)),
            "a matrix has 1 to {MAX_SIDE} rows and columns"
        );
        require!(
            triplets.len() <= MAX_ENTRIES,
            "the matrix has {} non-zeros and the limit is {MAX_ENTRIES}",
            triplets.len()
        );
        require!(
            group > 0 && rows.is_multiple_of(group),
            "the matrix's {rows} rows do not split into groups of {group}"
        );
        let outside = triplets
            .iter()
            .find(|&&(row, column, _)| row as usize >= rows || column as usize >= columns);
        require!(
            outside.is_none(),
            "the entry {outside:?} lies outside the {rows} x {columns} matrix"
        );
        let stored = |row: u32| row as usize % group * (rows / group) + row as usize / group;
        let Compressed {
            mut starts,
            items: mut entries,
        } = Compressed::new(rows, || {
            triplets
                .iter()
                .map(|&(row, index, weight)| (stored(row), Entry { index, weight }))
        });
        let mut kept = 0;
        for row in 0..rows {
            let mut next = std::mem::replace(&mut starts[row], kept as u32) as usize;
            let end = starts[row + 1] as usize;
            entries[next..end].sort_by_key(|entry| entry.index);
            while next < end {
                let mut entry = Entry {
                    weight: 0.0,
                    ..entries[next]
                };
                while next < end && entries[next].index == entry.index {
                    entry.weight += entries[next].weight;
                    next += 1;
                }
                entries[kept] = entry;
                kept += usize::from(entry.weight != 0.0);
            }
        }
        starts[rows] = kept as u32;
        entries.truncate(kept);
        require!(kept > 0, "the matrix is zero everywhere");
        let mut matrix = Self::from_parts(columns, group, starts, entries, 1.0)?;
        matrix.norm_squared = norm_bound::norm_squared_bound(&matrix);
        Ok(matrix)
    }

    /// From compressed rows, which are checked.
    pub fn from_parts(
        columns: usize,
        components: usize,
        starts: Vec<u32>,
        entries: Vec<Entry>,
        norm_squared: f64,
    ) -> Result<Self, Invalid> {
        require!(
            (1..=MAX_COMPONENTS).contains(&components),
            "a group has 1 to {MAX_COMPONENTS} rows"
        );
        let is_whole = starts.first() == Some(&0)
            && starts.last().map(|&end| end as usize) == Some(entries.len());
        require!(
            is_whole && starts.is_sorted() && (starts.len() - 1).is_multiple_of(components),
            "the matrix's rows are malformed"
        );
        require!(
            entries.iter().all(|entry| (entry.index as usize) < columns),
            "the matrix reads outside x"
        );
        require!(
            entries.iter().all(|entry| entry.weight.is_finite()),
            "the matrix has values that are NaN or beyond float32"
        );
        require!(
            (1e-24..=1e24).contains(&norm_squared),
            "the matrix's norm is outside 1e-12 to 1e12; rescale it"
        );
        Ok(Self {
            columns,
            components,
            starts,
            entries,
            norm_squared,
        })
    }

    /// Where each row starts among the entries, and where the last one ends.
    pub fn starts(&self) -> &[u32] {
        &self.starts
    }

    /// The non-zeros, row by row.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub(crate) fn edge_count(&self) -> usize {
        (self.starts.len() - 1) / self.components
    }

    pub(crate) fn row(&self, component: usize, edge: usize) -> &[Entry] {
        let row = component * self.edge_count() + edge;
        &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    /// The vertices of a hyperedge, once for each of its rows that reads them.
    pub(crate) fn vertices(&self, edge: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.components)
            .flat_map(move |component| self.row(component, edge))
            .map(|entry| entry.index as usize)
    }
}

impl OperatorKind for Arc<Matrix> {
    fn validate(&self, domain: Shape) -> Result<(), Invalid> {
        check_domain(domain, [1, 1, self.columns])
    }

    fn edges(&self, _domain: Shape) -> Shape {
        [1, 1, self.edge_count()]
    }

    fn components(&self) -> usize {
        self.components
    }

    fn reach(&self) -> Reach<'_> {
        Reach::Listed([1, 1, self.columns])
    }

    fn norm_squared(&self) -> f64 {
        self.norm_squared
    }

    fn response(&self) -> Response {
        let averages = self.components == 1 && self.entries.iter().all(|entry| entry.weight > 0.0);
        if averages {
            Response::Average
        } else {
            Response::Other
        }
    }

    fn flops(&self) -> Flops {
        let each = |count: usize| ENTRY_FLOPS * self.entries.len() as f64 / count.max(1) as f64;
        Flops {
            forward: each(self.edge_count()),
            adjoint: each(self.columns),
        }
    }

    fn lowering(&self) -> Lowering {
        Lowering::Flat
    }

    fn applier(&self, setup: &Setup) -> Box<dyn Applier> {
        Box::new(Products::new(self, setup))
    }

    /// The matrix and its transpose.
    fn memory(&self, _edges: Cuboid, vertices: Cuboid) -> usize {
        2 * size_of_val(self.entries.as_slice())
            + size_of::<u32>() * (self.starts.len() + vertices.len())
    }
}
