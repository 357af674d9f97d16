//! The programs' allocator, which names the `ulimit` that refuses it memory.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

use crate::machine::MemoryLimit;

/// The system's allocator. Where a limit on memory refuses it, the program ends with an error and
/// not an abort.
#[derive(Debug)]
pub struct Allocator;

#[inline]
fn checked(memory: *mut u8, size: usize) -> *mut u8 {
    if memory.is_null() {
        end_if_limited(size);
    }
    memory
}

/// Nothing here may allocate.
#[cold]
fn end_if_limited(size: usize) {
    let Some(limit) = MemoryLimit::of_this_process() else {
        return;
    };
    let _ = writeln!(
        std::io::stderr(),
        "error: {limit} leaves no memory for {size} bytes more; raise it, or crop the input. \
         Without the limit, `dsgs-orchestrate plan` prints what a run needs"
    );
    std::process::exit(super::FAILED.into());
}

// SAFETY: each call goes to the system's allocator unchanged, and its answer comes back unchanged.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { System.realloc(memory, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}
