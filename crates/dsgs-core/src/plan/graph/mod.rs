//! Plans for any hypergraph: a partition, the sets that it implies, and each worker's renumbered
//! piece.

mod derive;
mod partition;
mod piece;

pub(super) use derive::pieces;
pub use partition::Partition;
pub use piece::{Members, Piece, Route};

use crate::operator::matrix::Matrix;
use crate::{Invalid, Model, Operator};

fn matrices(model: &Model) -> Result<Vec<&Matrix>, Invalid> {
    let matrices = model.terms.iter().map(|term| {
        if let Operator::Matrix(matrix) = &term.operator {
            Some(&**matrix)
        } else {
            None
        }
    });
    matrices.collect::<Option<_>>().ok_or_else(|| {
        Invalid("a partition needs a model with a matrix; use ‹grid› to cut any other".into())
    })
}
