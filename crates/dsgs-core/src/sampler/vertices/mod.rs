//! The rules that step x, given the drift Σ D*d.
//!
//! A shard calls a rule once an iteration for each vertex that it steps, after all hyperedges that
//! read it.

pub(super) mod kinetic;
pub(super) mod langevin;
pub(super) mod schedule;

use std::ops::Range;

use dsgs_kernels::Kernels;

use super::edges::TermPart;
use super::noise::Upcoming;
use super::storage::{Planes, Storage};
use super::workspace::Workspace;
use crate::grid::Plane;
use crate::sources::LIT_TERM;
use crate::{Cuboid, Kind, Score, Span};

/// A value of x has overflowed or become NaN.
pub(super) struct NonFinite;

pub(super) trait VertexRule: Send {
    /// The least and the greatest value that it leaves in x.
    fn bounds(&self) -> [f32; 2];

    /// Learns that a watched burn-in has ended after this many iterations.
    fn end_burn_in(&mut self, _iterations: u32) {}

    /// Comes before the calls of `step` for the spans of `cuboid`.
    fn prepare(&mut self, _vertices: &mut Vertices, _cuboid: Cuboid) {}

    /// Steps a span, and meanwhile may fetch `upcoming` into the cache.
    fn step(
        &mut self,
        vertices: &mut Vertices,
        span: Span,
        upcoming: Upcoming,
    ) -> Result<(), NonFinite>;
}

/// All that a rule works with.
pub(super) struct Vertices<'a> {
    pub iteration: u32,
    pub owned: Cuboid,
    pub terms: &'a mut [TermPart],
    pub storage: &'a mut Storage,
    pub workspace: &'a mut Workspace,
    /// Where the potential of x goes, in an iteration that evaluates it.
    pub score: Option<&'a mut Score>,
    /// The present values of the model's parameters.
    pub parameters: &'a [f64],
    /// Each parameter's sum, in an iteration that adds to those.
    pub tuning: Option<&'a mut [Score]>,
}

impl Vertices<'_> {
    /// Comes before any drift in `cuboid` is asked for.
    pub fn prepare_drift(&mut self, cuboid: Cuboid) {
        for (term, planes) in self.terms.iter_mut().zip(&self.storage.terms) {
            term.prepare_adjoint(&planes[Kind::Pull], cuboid);
        }
    }

    /// Leaves the drift on a span where [`drift_row`] finds it, and the likelihood's part where
    /// sources feel it. A server adds up what its clients sent.
    pub fn compute_drift(&mut self, span: Span) {
        let Workspace {
            kernels, v, spare, ..
        } = self.workspace;
        let Storage { vertices, terms } = self.storage;
        let [addends, felt] = vertices.each([Kind::Drift, Kind::Felt]);
        let felt = if felt.layers() > 0 {
            Some(felt.row_mut(0, span))
        } else {
            None
        };
        if addends.layers() > 0 {
            let mut addends = addends.rows_mut(span);
            let Some(sum) = addends.next() else { return };
            // Beside sources the first addend is the likelihood's alone.
            if let Some(felt) = felt {
                felt.copy_from_slice(sum);
            }
            return addends.for_each(|addend| kernels.add_scaled(1.0, addend, sum));
        }
        let spare = spare.line_mut(0, span.len);
        let drift = v.line_mut(0, span.len);
        let Some(felt) = felt else {
            return sum_adjoints(*kernels, self.terms, terms, span, spare, drift);
        };
        self.terms[LIT_TERM].adjoint(&terms[LIT_TERM][Kind::Pull], span, felt);
        let others = LIT_TERM + 1;
        sum_adjoints(
            *kernels,
            &mut self.terms[others..],
            &terms[others..],
            span,
            spare,
            drift,
        );
        kernels.add_scaled(1.0, felt, drift);
    }

    /// Stores a client's addend of the drift: the sum over these terms.
    pub fn compute_addend(&mut self, layer: usize, terms: Range<usize>, span: Span) {
        let Workspace { kernels, spare, .. } = self.workspace;
        let out = self.storage.vertices[Kind::Drift].row_mut(layer, span);
        let spare = spare.line_mut(0, span.len);
        sum_adjoints(
            *kernels,
            &mut self.terms[terms.clone()],
            &self.storage.terms[terms],
            span,
            spare,
            out,
        );
    }
}

/// The drift on a span: in a server's first addend, and elsewhere in the workspace's first row of
/// `v`.
pub(super) fn drift_row<'a>(addends: &'a mut Plane, v: &'a mut Plane, span: Span) -> &'a mut [f32] {
    if addends.layers() > 0 {
        addends.row_mut(0, span)
    } else {
        v.line_mut(0, span.len)
    }
}

/// Σ D*d over `terms`, added in their order.
fn sum_adjoints(
    kernels: Kernels,
    terms: &mut [TermPart],
    planes: &[Planes],
    span: Span,
    spare: &mut [f32],
    out: &mut [f32],
) {
    for (index, (term, planes)) in terms.iter_mut().zip(planes).enumerate() {
        if index == 0 {
            term.adjoint(&planes[Kind::Pull], span, out);
        } else {
            term.adjoint(&planes[Kind::Pull], span, spare);
            kernels.add_scaled(1.0, spare, out);
        }
    }
}
