//! Sparse matrices, whose rows alone or in groups are the hyperedges.

use dsgs_kernels::{Entry, Kernels, huge_vec};

use super::{Applier, Setup};
use crate::grid::Plane;
use crate::{Invalid, Span, require};

/// The most non-zeros in a matrix.
pub const MAX_ENTRIES: usize = 100_000_000;

/// The most rows or columns of a matrix.
pub const MAX_SIDE: usize = 1 << 28;

/// The most rows in a hyperedge.
const MAX_COMPONENTS: usize = 1024;

/// A matrix in compressed rows. Component k of hyperedge e is stored as row `k · edges + e`.
#[derive(Clone, Debug)]
pub struct Matrix {
    pub(crate) columns: usize,
    pub(crate) components: usize,
    pub(crate) starts: Vec<u32>,
    pub(crate) entries: Vec<Entry>,
    /// An upper bound on the squared norm of the whole matrix, of which this may be one worker's part.
    pub(crate) norm_squared: f64,
}

/// Sorts `items` into `rows` compressed rows, keeping their order within each.
pub(crate) fn compress<T: Clone + Default, I: Iterator<Item = (usize, T)>>(
    rows: usize,
    items: impl Fn() -> I,
) -> (Vec<u32>, Vec<T>) {
    let mut starts = vec![0u32; rows + 2];
    items().for_each(|(row, _)| starts[row + 2] += 1);
    (1..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
    let mut sorted = huge_vec(T::default(), starts[rows + 1] as usize);
    items().for_each(|(row, item)| {
        sorted[starts[row + 1] as usize] = item;
        starts[row + 1] += 1;
    });
    starts.pop();
    (starts, sorted)
}

impl Matrix {
    /// From `(row, column, value)` in any order; repeats add up. Each `group` consecutive rows are a hyperedge.
    pub fn new(
        [rows, columns]: [usize; 2],
        group: usize,
        triplets: &[(u32, u32, f32)],
    ) -> Result<Self, Invalid> {
        require!(
            [rows, columns].iter().all(|side| (1..=MAX_SIDE).contains(side)),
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
        let outside =
            triplets.iter().find(|&&(row, column, _)| row as usize >= rows || column as usize >= columns);
        require!(outside.is_none(), "the entry {outside:?} lies outside the {rows} x {columns} matrix");
        let stored = |row: u32| row as usize % group * (rows / group) + row as usize / group;
        let (mut starts, mut entries) = compress(rows, || {
            triplets.iter().map(|&(row, index, weight)| (stored(row), Entry { index, weight }))
        });
        let mut kept = 0;
        for row in 0..rows {
            let mut next = std::mem::replace(&mut starts[row], kept as u32) as usize;
            let end = starts[row + 1] as usize;
            entries[next..end].sort_by_key(|entry| entry.index);
            while next < end {
                let mut entry = Entry { weight: 0.0, ..entries[next] };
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
        matrix.norm_squared = super::norm_bound::norm_squared_bound(&matrix);
        Ok(matrix)
    }

    /// From the values of [`Matrix::parts`], which are checked.
    pub fn from_parts(
        columns: usize,
        components: usize,
        starts: Vec<u32>,
        entries: Vec<Entry>,
        norm_squared: f64,
    ) -> Result<Self, Invalid> {
        require!((1..=MAX_COMPONENTS).contains(&components), "a group has 1 to {MAX_COMPONENTS} rows");
        let is_whole =
            starts.first() == Some(&0) && starts.last().map(|&end| end as usize) == Some(entries.len());
        require!(
            is_whole && starts.is_sorted() && (starts.len() - 1).is_multiple_of(components),
            "the matrix's rows are malformed"
        );
        require!(entries.iter().all(|entry| (entry.index as usize) < columns), "the matrix reads outside x");
        require!(
            entries.iter().all(|entry| entry.weight.is_finite()),
            "the matrix has values that are NaN or beyond float32"
        );
        require!(
            (1e-24..=1e24).contains(&norm_squared),
            "the matrix's norm is outside 1e-12 to 1e12; rescale it"
        );
        Ok(Self { columns, components, starts, entries, norm_squared })
    }

    /// The number of components, the row starts, the entries and the bound on the squared norm.
    pub fn parts(&self) -> (usize, &[u32], &[Entry], f64) {
        (self.components, &self.starts, &self.entries, self.norm_squared)
    }

    pub(crate) fn edges(&self) -> usize {
        (self.starts.len() - 1) / self.components
    }

    pub(crate) fn row(&self, component: usize, edge: usize) -> &[Entry] {
        let row = component * self.edges() + edge;
        &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    /// The vertices of a hyperedge, once for each of its rows that reads them.
    pub(crate) fn vertices(&self, edge: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.components)
            .flat_map(move |component| self.row(component, edge))
            .map(|entry| entry.index as usize)
    }
}

pub(super) struct Products {
    kernels: Kernels,
    matrix: std::sync::Arc<Matrix>,
    /// The transpose, whose indices are distances in the plane of d.
    transposed: (Vec<u32>, Vec<Entry>),
}

impl Products {
    pub fn new(matrix: &std::sync::Arc<Matrix>, setup: &Setup) -> Self {
        // A vertex adds up its hyperedges in their order in the whole matrix, wherever they live.
        let mut order: Vec<usize> = (0..if setup.vertices.is_empty() { 0 } else { matrix.edges() }).collect();
        if let Some(labels) = setup.edge_labels {
            order.sort_by_key(|&edge| labels[edge]);
        }
        let vertices = setup.vertices.len();
        let entries = || {
            let rows =
                order.iter().flat_map(|&edge| (0..matrix.components).map(move |component| (component, edge)));
            rows.flat_map(|(component, edge)| {
                let index = setup.pull.distance(component, [0, 0, edge]) as u32;
                let wanted =
                    matrix.row(component, edge).iter().filter(move |entry| (entry.index as usize) < vertices);
                wanted.map(move |entry| (entry.index as usize, Entry { index, weight: entry.weight }))
            })
        };
        Self { kernels: setup.kernels, matrix: matrix.clone(), transposed: compress(vertices, entries) }
    }
}

impl Applier for Products {
    fn forward(&mut self, x: &Plane, component: usize, span: Span, out: &mut [f32]) {
        let starts = &self.matrix.starts[component * self.matrix.edges() + span.start[2] as usize..];
        self.kernels.sparse_rows(starts, &self.matrix.entries, x.from([0; 3]), out);
    }

    fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]) {
        let (starts, entries) = &self.transposed;
        self.kernels.sparse_rows(&starts[span.start[2] as usize..], entries, pull.from([0; 3]), out);
    }
}
