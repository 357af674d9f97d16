//! The view of a chain's state that all estimators read.

use crate::Span;
use crate::grid::Plane;

/// One span of a sample's *reported scene*: what the user is told about, on the grid of x.
///
/// Moments, quantiles, the best sample, saved samples and the sums over regions and blocks read
/// nothing else. The scene is x itself, or x under the model's [`Smoothing`](super::Smoothing).
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub span: Span,
    values: &'a [f32],
}

impl<'a> Scene<'a> {
    pub fn new(span: Span, values: &'a [f32]) -> Self {
        Self { span, values }
    }

    /// The scene that is x itself.
    pub fn of_x(x: &'a Plane, span: Span) -> Self {
        Self::new(span, x.row(0, span))
    }

    /// The values on a part of its span.
    pub fn row(self, part: Span) -> &'a [f32] {
        &self.values[(part.start[2] - self.span.start[2]) as usize..][..part.len]
    }
}
