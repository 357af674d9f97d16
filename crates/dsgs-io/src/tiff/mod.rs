//! TIFF files.

mod decode;
mod description;
mod encode;
mod retag;

pub(crate) use decode::decode;
pub(crate) use encode::{PAGE_ORDER, encode};
