//! A worker's products with its rows of a matrix, and with their transpose.

use std::sync::Arc;

use dsgs_kernels::{Entry, Kernels};

use super::{Compressed, Matrix};
use crate::Span;
use crate::grid::Plane;
use crate::operator::{Applier, Setup};

pub(super) struct Products {
    kernels: Kernels,
    matrix: Arc<Matrix>,
    /// The transpose, whose indices are distances in the plane of d.
    transposed: Compressed<Entry>,
}

impl Products {
    pub fn new(matrix: &Arc<Matrix>, setup: &Setup) -> Self {
        // A vertex adds up its hyperedges in their order in the whole matrix, wherever they live.
        let edges = if setup.vertices.is_empty() {
            0
        } else {
            matrix.edge_count()
        };
        let mut order: Vec<usize> = (0..edges).collect();
        if let Some(labels) = setup.edge_labels {
            order.sort_by_key(|&edge| labels[edge]);
        }
        let vertices = setup.vertices.len();
        let entries = || {
            let rows = order
                .iter()
                .flat_map(|&edge| (0..matrix.components).map(move |component| (component, edge)));
            rows.flat_map(|(component, edge)| {
                let index = setup.pull.distance(component, [0, 0, edge]) as u32;
                let wanted = matrix
                    .row(component, edge)
                    .iter()
                    .filter(move |entry| (entry.index as usize) < vertices);
                wanted.map(move |entry| {
                    (
                        entry.index as usize,
                        Entry {
                            index,
                            weight: entry.weight,
                        },
                    )
                })
            })
        };
        Self {
            kernels: setup.kernels,
            matrix: matrix.clone(),
            transposed: Compressed::new(vertices, entries),
        }
    }
}

impl Applier for Products {
    fn forward(&mut self, x: &Plane, component: usize, span: Span, out: &mut [f32]) {
        let starts =
            &self.matrix.starts[component * self.matrix.edge_count() + span.start[2] as usize..];
        self.kernels
            .sparse_rows(starts, &self.matrix.entries, x.from([0; 3]), out);
    }

    fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]) {
        let Compressed { starts, items } = &self.transposed;
        self.kernels.sparse_rows(
            &starts[span.start[2] as usize..],
            items,
            pull.from([0; 3]),
            out,
        );
    }
}
