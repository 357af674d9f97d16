//! TIFF files.
//!
//! A file is a list of directories, each of which describes a *page* of pixels. A *dialect*, such
//! as ImageJ's, says which pages make a *series* and what its axes are. Every plane and sample that
//! a file states is placed, or a note says what was left out.

mod codec;
mod decode;
mod dialect;
mod directory;
mod encode;
mod page;

pub(crate) use decode::{decode, decode_companion};
pub(crate) use encode::{PAGE_ORDER, encode};
