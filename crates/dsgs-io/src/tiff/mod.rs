//! TIFF files.

mod decode;
mod encode;
mod retag;

pub(crate) use decode::decode;
pub(crate) use encode::encode;
