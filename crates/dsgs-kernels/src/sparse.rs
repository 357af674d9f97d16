//! Rows of a sparse matrix times a vector.

use crate::memory::prefetch;

/// One non-zero of a row.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Entry {
    /// Where in the vector it reads.
    pub index: u32,
    /// The coefficient.
    pub weight: f32,
}

/// How many entries ahead the matrix is prefetched.
const AHEAD: usize = 256;

kernels! {
    /// `out[i] = Σ weight · data[index]` over `entries[starts[i]..starts[i + 1]]`, summed in their
    /// order.
    pub fn sparse_rows(starts: &[u32], entries: &[Entry], data: &[f32], out: &mut [f32]) {
        // Scalar on purpose: gathers measured twice as slow, and prefetching `data` cost more than
        // it saved.
        for (out, ends) in out.iter_mut().zip(starts.windows(2)) {
            let row = &entries[ends[0] as usize..ends[1] as usize];
            prefetch(row.as_ptr().wrapping_add(AHEAD));
            prefetch(row.as_ptr().wrapping_add(AHEAD + 8));
            *out = row.iter().fold(0.0, |sum, entry| entry.weight.mul_add(data[entry.index as usize], sum));
        }
    }
}
