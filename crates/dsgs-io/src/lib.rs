//! The files of dsgs. Internal to dsgs: this API may change in any release.
//!
//! A file is recognised by its content, and its values are read as they are stored, never rescaled.

mod archive;
mod atomic;
mod axes;
mod bytes;
mod columns;
mod coordinates;
mod disk;
mod error;
mod fits;
mod image;
mod matrix_market;
mod npy;
mod outlines;
mod png;
mod read;
mod remark;
mod several_files;
mod spool;
mod table;
mod text;
mod tiff;
mod write;

pub use archive::{Archive, ArchiveWriter};
use atomic::PendingFile;
pub use atomic::{PARTIAL_PREFIX, sync_folder, write_whole};
pub use axes::{ORDER, ordered_shape, reorder};
pub use columns::{Columns, Name, Sexagesimal};
pub use coordinates::sky::{Sky, SkyFrame};
pub use coordinates::units::{arcseconds, micrometres};
pub use coordinates::{Coordinates, Regridding, RowOrder};
pub use disk::{allocate, free_bytes, is_lack_of_room, sync};
pub use error::{Error, with_cure};
pub use image::{Format, Image, NoiseUnit, Sample, Uncertainty};
pub use matrix_market::{MatrixLimits, Triplets, read_matrix};
pub use npy::NpyStream;
pub use outlines::{Canvas, Outline, Outlines, read_outlines};
pub use read::{extension_of, read, read_series};
pub use remark::{Remark, Topic};
pub use several_files::{images_in, read_stack};
pub use spool::Spool;
pub use text::read_text;
pub use write::{write, write_image, write_npy};
