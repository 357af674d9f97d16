//! Point sources: their weights along an axis, their light, and the drift that they feel.

/// A source's patch is this long on each axis.
pub const PATCH_SIDE: usize = 9;
/// The moments of a normal that a source's weights match.
pub const SOURCE_MOMENTS: usize = 7;

/// A value at each place along one axis of a patch.
pub type PatchLine = [f32; PATCH_SIDE];

/// What each moment, from the 0th on, gives a source's weights.
pub type SourceBasis = [PatchLine; SOURCE_MOMENTS];

/// A source's weights along one axis, with their derivatives.
#[derive(Clone, Copy, Debug, Default)]
pub struct AxisWeights {
    /// The weights, whose sum is 1.
    pub value: PatchLine,
    /// Their derivative in the shift.
    pub by_shift: PatchLine,
    /// Their derivative in the spread.
    pub by_spread: PatchLine,
}

/// The drift on one slice of a patch, weighed by a source's weights and by their derivatives.
#[derive(Clone, Copy, Debug, Default)]
pub struct SliceSums {
    /// Under the weights.
    pub value: f32,
    /// Under their derivatives in the shifts along y and x.
    pub by_shift: [f32; 2],
    /// Under their derivatives in the spreads along y and x.
    pub by_spread: [f32; 2],
}

#[inline(always)]
fn add_line(factor: f32, line: &PatchLine, sum: &mut PatchLine) {
    *sum = in_lanes!(at < PATCH_SIDE => factor.mul_add(line[at], sum[at]));
}

/// The sum of a patch's rows of these numbers, each times its factor. They lie `stride` apart.
#[inline(always)]
fn sum_of_rows(
    factors: &PatchLine,
    numbers: std::ops::Range<usize>,
    stride: usize,
    rows: &[f32],
) -> PatchLine {
    let mut sum = [0.0; PATCH_SIDE];
    for (place, &factor) in factors
        .iter()
        .take(numbers.end)
        .skip(numbers.start)
        .enumerate()
    {
        let mut row = [0.0; PATCH_SIDE];
        row.copy_from_slice(&rows[place * stride..][..PATCH_SIDE]);
        add_line(factor, &row, &mut sum);
    }
    sum
}

#[inline(always)]
fn dot(left: &PatchLine, right: &PatchLine) -> f32 {
    // Three short sums overlap, where one long one would wait for each term.
    const THIRD: usize = PATCH_SIDE / 3;
    let thirds: [f32; THIRD] = in_lanes!(at < THIRD => {
        let first = left[at] * right[at];
        let second = left[at + THIRD].mul_add(right[at + THIRD], first);
        left[at + 2 * THIRD].mul_add(right[at + 2 * THIRD], second)
    });
    thirds[0] + thirds[1] + thirds[2]
}

/// The moments about 0 of a normal of mean `shift` and variance `spread`.
#[inline(always)]
fn moments(shift: f32, spread: f32) -> [f32; SOURCE_MOMENTS] {
    let mut moments = [1.0; SOURCE_MOMENTS];
    moments[1] = shift;
    for order in 2..SOURCE_MOMENTS {
        let widening = (order - 1) as f32 * spread * moments[order - 2];
        moments[order] = shift.mul_add(moments[order - 1], widening);
    }
    moments
}

kernels! {
    /// A source's weights along one axis.
    pub fn source_weights(basis: &SourceBasis, shift: f32, spread: f32, out: &mut PatchLine) {
        let mut weights = [0.0; PATCH_SIDE];
        for (moment, line) in moments(shift, spread).into_iter().zip(basis) {
            add_line(moment, line, &mut weights);
        }
        *out = weights;
    }

    /// A source's weights along one axis, with their derivatives. Moment k has the derivatives
    /// k mₖ₋₁ in the shift and ½ k (k − 1) mₖ₋₂ in the spread.
    pub fn source_derivatives(basis: &SourceBasis, shift: f32, spread: f32, out: &mut AxisWeights) {
        let moments = moments(shift, spread);
        let mut weights = AxisWeights::default();
        for (order, line) in basis.iter().enumerate() {
            add_line(moments[order], line, &mut weights.value);
            if order >= 1 {
                add_line(order as f32 * moments[order - 1], line, &mut weights.by_shift);
            }
            if order >= 2 {
                let pairs = (order * (order - 1) / 2) as f32;
                add_line(pairs * moments[order - 2], line, &mut weights.by_spread);
            }
        }
        *out = weights;
    }

    /// Adds `scale` times the outer product of `down` and `along` to rows that are `stride` apart.
    pub fn add_patch(scale: f32, down: &[f32], along: &[f32], stride: usize, rows: &mut [f32]) {
        for (index, &weight) in down.iter().enumerate() {
            let row = &mut rows[index * stride..];
            if let (Some(along), Some(row)) = (along.first_chunk(), row.first_chunk_mut()) {
                add_line(scale * weight, along, row);
                continue;
            }
            for (value, &share) in row.iter_mut().zip(along) {
                *value = (scale * weight).mul_add(share, *value);
            }
        }
    }

    /// Weighs the rows `first..end` of a patch's slice, which start `stride` apart in `rows`.
    pub fn weigh_patch(down: &AxisWeights, along: &AxisWeights, first: usize, end: usize, stride: usize, rows: &[f32]) -> SliceSums {
        // In one loop the three would be compiled to gathers.
        let columns = AxisWeights {
            value: sum_of_rows(&down.value, first..end, stride, rows),
            by_shift: sum_of_rows(&down.by_shift, first..end, stride, rows),
            by_spread: sum_of_rows(&down.by_spread, first..end, stride, rows),
        };
        SliceSums {
            value: dot(&columns.value, &along.value),
            by_shift: [dot(&columns.by_shift, &along.value), dot(&columns.value, &along.by_shift)],
            by_spread: [dot(&columns.by_spread, &along.value), dot(&columns.value, &along.by_spread)],
        }
    }
}
