//! One row of Chambolle's dual iteration for the prox of total variation.

kernels! {
    /// `p ← (p + step · g) / (1 + step · ‖g‖)`, where g is the gradient of the field whose rows are
    /// given.
    pub fn chambolle(step: f32, here: &[f32], below: &[f32], right: &[f32], down: &mut [f32], across: &mut [f32]) {
        for ((((&here, &below), &right), down), across) in here.iter().zip(below).zip(right).zip(down).zip(across) {
            let a = step * (below - here);
            let b = step * (right - here);
            let shrink = 1.0 / (1.0 + a.mul_add(a, b * b).sqrt());
            *down = (*down + a) * shrink;
            *across = (*across + b) * shrink;
        }
    }
}
