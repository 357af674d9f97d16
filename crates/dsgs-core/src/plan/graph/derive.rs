//! From a partition to the sets that each worker holds, sends and receives.
//!
//! The steps are those of the paper's hypergraph model:
//!
//! 1. A part holds the hyperedges that it owns. It also holds the foreign ones that read its
//!    vertices, for their pulls.
//! 2. It holds the vertices that it owns, and the foreign ones that it needs to compute its
//!    hyperedges.
//! 3. It numbers each of these sets anew: owned members first, then the foreign ones by owner. So
//!    what comes from one peer lands in one run.
//! 4. A route joins each such run to the places of its members at their owner.

use dsgs_kernels::Entry;

use super::{Members, Partition, Piece, Route, matrices};
use crate::operator::matrix::Matrix;
use crate::{Invalid, Model, Operator, Term};

/// Marks a vertex that a piece does not hold.
const ABSENT: u32 = u32::MAX;

/// What one part holds of the vertices, or of a term's hyperedges.
#[derive(Clone, Default)]
struct Holding {
    /// The members that it owns, in rising order.
    owned: Vec<u32>,
    /// The members that other parts own, as (owner, number), in rising order.
    foreign: Vec<(u32, u32)>,
}

impl Holding {
    fn of_each(parts: usize, owners: &[u32]) -> Vec<Self> {
        let mut holdings = vec![Self::default(); parts];
        (0..)
            .zip(owners)
            .for_each(|(number, &owner)| holdings[owner as usize].owned.push(number));
        holdings
    }

    /// Merges the requests of all terms, so that nothing is sent twice.
    fn settle(&mut self) {
        self.foreign.sort_unstable();
        self.foreign.dedup();
    }

    fn members(&self) -> Members {
        Members {
            labels: self
                .owned
                .iter()
                .copied()
                .chain(self.foreign.iter().map(|&(_, number)| number))
                .collect(),
            owned: self.owned.len(),
        }
    }
}

/// The hyperedges that each part owns, and the others that read its vertices.
fn edge_holdings(matrix: &Matrix, partition: &Partition, term: usize) -> Vec<Holding> {
    let mut holdings = Holding::of_each(partition.parts, &partition.edges[term]);
    for (edge, &owner) in (0..).zip(&partition.edges[term]) {
        for part in matrix
            .vertices(edge as usize)
            .map(|vertex| partition.vertices[vertex])
            .filter(|&part| part != owner)
        {
            let foreign = &mut holdings[part as usize].foreign;
            if foreign.last() != Some(&(owner, edge)) {
                foreign.push((owner, edge));
            }
        }
    }
    holdings.iter_mut().for_each(Holding::settle);
    holdings
}

/// The rows of `edges`, with columns renumbered by `local`. Rows that only the adjoint needs lose
/// the rest.
fn restrict(matrix: &Matrix, edges: &[u32], local: &[u32], columns: usize) -> Matrix {
    let mut starts = vec![0];
    let mut entries = Vec::new();
    for component in 0..matrix.components {
        for &edge in edges {
            let row = matrix
                .row(component, edge as usize)
                .iter()
                .map(|entry| Entry {
                    index: local[entry.index as usize],
                    ..*entry
                });
            entries.extend(row.filter(|entry| entry.index != ABSENT));
            starts.push(entries.len() as u32);
        }
    }
    Matrix {
        columns,
        components: matrix.components,
        starts,
        entries,
        norm_squared: matrix.norm_squared,
    }
}

fn piece(
    model: &Model,
    matrices: &[&Matrix],
    vertices: Members,
    edges: Vec<Members>,
    local: &mut [u32],
) -> Piece {
    (0..)
        .zip(vertices.labels.iter())
        .for_each(|(index, &vertex)| local[vertex as usize] = index);
    let terms = model
        .terms
        .iter()
        .zip(matrices)
        .zip(&edges)
        .map(|((term, matrix), edges)| Term {
            operator: Operator::Matrix(
                restrict(matrix, &edges.labels, local, vertices.labels.len()).into(),
            ),
            ..term.clone()
        });
    let model = Model {
        sources: None,
        shape: [1, 1, vertices.labels.len()],
        terms: terms.collect(),
        ..*model
    };
    vertices
        .labels
        .iter()
        .for_each(|&vertex| local[vertex as usize] = ABSENT);
    Piece {
        model,
        vertices,
        edges,
        routes: Vec::new(),
    }
}

/// Adds the routes that bring each part the foreign members of its holding.
fn connect(pieces: &mut [Piece], holdings: &[Holding], term: Option<usize>) {
    for (part, holding) in holdings.iter().enumerate() {
        let mut next = holding.owned.len() as u32;
        for wanted in holding.foreign.chunk_by(|a, b| a.0 == b.0) {
            let owner = wanted[0].0 as usize;
            let there = wanted.iter().map(|&(_, number)| {
                holdings[owner]
                    .owned
                    .partition_point(|&owned| owned < number) as u32
            });
            pieces[owner].routes.push(Route {
                peer: part,
                term,
                outgoing: true,
                indices: there.collect(),
            });
            pieces[part].routes.push(Route {
                peer: owner,
                term,
                outgoing: false,
                indices: (next..).take(wanted.len()).collect(),
            });
            next += wanted.len() as u32;
        }
    }
}

/// The piece of each worker of a mesh; or, for a star, of the server and then of each client.
pub(in crate::plan) fn pieces(
    model: &Model,
    partition: &Partition,
    is_star: bool,
) -> Result<Vec<Piece>, Invalid> {
    let matrices = matrices(model)?;
    let edges: Vec<_> = matrices
        .iter()
        .enumerate()
        .map(|(term, matrix)| edge_holdings(matrix, partition, term))
        .collect();
    let mut vertices = Holding::of_each(partition.parts, &partition.vertices);
    for (part, holding) in vertices.iter_mut().enumerate() {
        for (matrix, edges) in matrices.iter().zip(&edges) {
            // Clients never talk, so each recomputes the foreign hyperedges that read its vertices.
            let recomputed = if is_star {
                &edges[part].foreign[..]
            } else {
                &[]
            };
            let recomputed = recomputed.iter().map(|(_, edge)| edge);
            let read = edges[part]
                .owned
                .iter()
                .chain(recomputed)
                .flat_map(|&edge| matrix.vertices(edge as usize));
            holding.foreign.extend(
                read.map(|vertex| (partition.vertices[vertex], vertex as u32))
                    .filter(|&(owner, _)| owner != part as u32),
            );
        }
        holding.settle();
    }

    let mut local = vec![ABSENT; partition.vertices.len()];
    let of_part = |part: usize| {
        piece(
            model,
            &matrices,
            vertices[part].members(),
            edges.iter().map(|edges| edges[part].members()).collect(),
            &mut local,
        )
    };
    let mut pieces: Vec<Piece> = (0..partition.parts).map(of_part).collect();
    if !is_star {
        connect(&mut pieces, &vertices, None);
        edges
            .iter()
            .enumerate()
            .for_each(|(term, edges)| connect(&mut pieces, edges, Some(term)));
        return Ok(pieces);
    }
    let all = Members {
        labels: (0..local.len() as u32).collect(),
        owned: local.len(),
    };
    let mut server = piece(
        model,
        &matrices,
        all,
        vec![Holding::default().members(); matrices.len()],
        &mut local,
    );
    for (peer, Piece { vertices, .. }) in (1..).zip(&pieces) {
        server.routes.push(Route {
            peer,
            term: None,
            outgoing: true,
            indices: vertices.labels.clone(),
        });
        server.routes.push(Route {
            peer,
            term: None,
            outgoing: false,
            indices: vertices.labels[..vertices.owned].into(),
        });
    }
    pieces.insert(0, server);
    Ok(pieces)
}
