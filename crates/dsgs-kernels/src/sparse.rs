//! Rows of a sparse matrix times a vector.

/// One non-zero of a row.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Entry {
    /// Where in the vector it reads.
    pub index: u32,
    /// The coefficient.
    pub weight: f32,
}

/// How many entries ahead the vector is prefetched, since its reads may be scattered.
const AHEAD: usize = 48;

kernels! {
    /// `out[i] = Σ weight · data[index]` over `entries[starts[i]..starts[i + 1]]`, summed in their order.
    pub fn sparse_rows(starts: &[u32], entries: &[Entry], data: &[f32], out: &mut [f32]) {
        let last = entries.len().saturating_sub(1);
        for (out, ends) in out.iter_mut().zip(starts.windows(2)) {
            let (first, mut sum) = (ends[0] as usize, 0.0);
            for (at, entry) in (first..).zip(&entries[first..ends[1] as usize]) {
                crate::memory::prefetch(data.as_ptr().wrapping_add(entries[last.min(at + AHEAD)].index as usize));
                sum = entry.weight.mul_add(data[entry.index as usize], sum);
            }
            *out = sum;
        }
    }
}
