//! Who owns each vertex and each hyperedge.

use super::matrices;
use crate::operator::matrix::{Compressed, Matrix};
use crate::plan::MAX_WORKERS;
use crate::{Invalid, Model, require};

/// METIS sees at most about this many links, spread evenly over the hyperedges, to keep it quick.
const MAX_LINKS: usize = 2_000_000;

/// The work on a vertex beside its non-zeros, in non-zeros.
const VERTEX_WORK: i32 = 4;

/// A part for each vertex, and for each hyperedge of each term.
#[derive(Clone, Debug)]
pub struct Partition {
    pub(super) parts: usize,
    pub(super) vertices: Vec<u32>,
    pub(super) edges: Vec<Vec<u32>>,
}

impl Partition {
    /// From the parts of the vertices, followed or not by those of the hyperedges, term by term.
    ///
    /// A hyperedge that has no part given goes with its first vertex, as on a grid.
    pub fn from_owners(model: &Model, owners: &[u32]) -> Result<Self, Invalid> {
        let matrices = matrices(model)?;
        let count = model.domain().len();
        let all = count
            + matrices
                .iter()
                .map(|matrix| matrix.edge_count())
                .sum::<usize>();
        require!(
            [count, all].contains(&owners.len()),
            "the partition has {} entries; give {count}, one for each unknown, or {all}, with one \
             for each hyperedge after them",
            owners.len()
        );
        let parts = owners.iter().max().map_or(0, |&last| last as usize + 1);
        require!(
            parts <= MAX_WORKERS,
            "the partition names worker {}, and a run has at most {MAX_WORKERS}",
            parts - 1
        );
        let (vertices, mut rest) = owners.split_at(count);
        let mut used = vec![false; parts];
        vertices.iter().for_each(|&part| used[part as usize] = true);
        if let Some(idle) = used.iter().position(|&used| !used) {
            return Err(Invalid(format!(
                "the partition gives worker {idle} no unknown; number the workers from 0 without \
                 gaps"
            )));
        }
        let of_term = |matrix: &&Matrix| match rest.split_off(..matrix.edge_count()) {
            Some(given) => given.to_vec(),
            None => (0..matrix.edge_count())
                .map(|edge| {
                    matrix
                        .vertices(edge)
                        .min()
                        .map_or(0, |first| vertices[first])
                })
                .collect(),
        };
        Ok(Self {
            parts,
            vertices: vertices.into(),
            edges: matrices.iter().map(of_term).collect(),
        })
    }

    /// Balanced parts with few cut hyperedges, by METIS. A hyperedge goes with most of its
    /// vertices.
    pub fn balanced(model: &Model, parts: usize) -> Result<Self, Invalid> {
        let matrices = matrices(model)?;
        let count = model.domain().len();
        require!(
            parts <= count,
            "the model is too small for {parts} parts; the largest count that fits is {count}"
        );
        let in_blocks = || {
            (0..count)
                .map(|vertex| (vertex * parts / count) as u32)
                .collect()
        };
        let vertices: Vec<u32> = metis_parts(&matrices, count, parts).unwrap_or_else(in_blocks);
        let mut votes = vec![0; parts];
        let mut owner = |matrix: &Matrix, edge: usize| {
            let voters = matrix
                .vertices(edge)
                .map(|vertex| vertices[vertex] as usize);
            voters.clone().for_each(|part| votes[part] += 1);
            // Ties rotate, so that no part gathers them all.
            let winner = voters
                .clone()
                .max_by_key(|&part| (votes[part], (part + edge) % parts))
                .unwrap_or(edge % parts);
            voters.for_each(|part| votes[part] = 0);
            winner as u32
        };
        let edges = matrices
            .iter()
            .map(|matrix| {
                (0..matrix.edge_count())
                    .map(|edge| owner(matrix, edge))
                    .collect()
            })
            .collect();
        Ok(Self {
            parts,
            vertices,
            edges,
        })
    }

    /// The number of parts.
    pub fn parts(&self) -> usize {
        self.parts
    }
}

/// `None` where METIS has nothing to go on or leaves a part empty, as on tiny models.
fn metis_parts(matrices: &[&Matrix], count: usize, parts: usize) -> Option<Vec<u32>> {
    if parts == 1 || count < 8 * parts {
        return None;
    }
    // METIS cuts graphs, so each hyperedge becomes a star around one of its vertices.
    let stride = matrices
        .iter()
        .map(|matrix| matrix.entries.len())
        .sum::<usize>()
        .div_ceil(MAX_LINKS)
        .max(1);
    let mut links = Vec::new();
    let mut weights = vec![VERTEX_WORK; count];
    for matrix in matrices {
        for edge in 0..matrix.edge_count() {
            let vertices = matrix.vertices(edge);
            vertices.clone().for_each(|vertex| weights[vertex] += 1);
            let Some(hub) = vertices.clone().nth(vertices.clone().count() / 2) else {
                continue;
            };
            let spokes = vertices
                .skip(edge % stride)
                .step_by(stride)
                .filter(|&vertex| vertex != hub);
            links.extend(spokes.map(|vertex| (hub.min(vertex) as i32, hub.max(vertex) as i32)));
        }
    }
    links.sort_unstable();
    links.dedup();
    let Compressed {
        starts,
        items: neighbours,
    } = Compressed::new(count, || {
        links
            .iter()
            .flat_map(|&(a, b)| [(a as usize, b), (b as usize, a)])
    });
    let starts: Vec<i32> = starts.into_iter().map(|start| start as i32).collect();
    let mut owners = vec![0; count];
    metis::Graph::new(1, parts as i32, &starts, &neighbours)
        .ok()?
        .set_vwgt(&weights)
        .set_option(metis::option::NIter(3))
        .part_kway(&mut owners)
        .ok()?;
    let mut used = vec![false; parts];
    owners.iter().for_each(|&part| used[part as usize] = true);
    if used.contains(&false) {
        return None;
    }
    Some(owners.into_iter().map(|part| part as u32).collect())
}
