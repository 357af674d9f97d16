//! Hints to the memory system. None of them changes a value.

/// Values in a cache line.
const LINE: usize = 16;

/// Starts to bring `COUNT` lines from any address on into the cache.
#[inline(always)]
pub(crate) fn prefetch_lines<const COUNT: usize>(first: *const f32) {
    for line in 0..COUNT {
        prefetch(first.wrapping_add(line * LINE));
    }
}

/// Starts to bring a row into the cache.
#[inline]
pub fn prefetch_row(row: &[f32]) {
    row.iter().step_by(LINE).for_each(|value| prefetch(value));
}

/// Starts to bring the memory at any address into the cache.
#[inline(always)]
#[allow(unsafe_code, clippy::not_unsafe_ptr_arg_deref)]
pub fn prefetch<T>(_value: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_value.cast());
    }
}

/// `len` copies of `value`, on huge pages where the system grants them, which saves address
/// translations.
#[allow(unsafe_code)]
pub fn huge_vec<T: Clone>(value: T, len: usize) -> Vec<T> {
    let mut values = Vec::<T>::with_capacity(len);
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let start = values.as_mut_ptr().cast::<u8>();
        let skipped = start.addr().next_multiple_of(HUGE_PAGE) - start.addr();
        let length = (len * size_of::<T>()).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if length > 0 {
            // SAFETY: the range lies inside the allocation, and this advice leaves its content
            // alone.
            unsafe {
                libc::madvise(
                    start.wrapping_add(skipped).cast(),
                    length,
                    libc::MADV_HUGEPAGE,
                )
            };
        }
    }
    values.resize(len, value);
    values
}
