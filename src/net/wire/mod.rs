//! Conversions between protobuf messages and this program's types. Whatever comes in is checked
//! here.

mod assignment;
mod control;
mod model;
mod piece;
mod term;

use bytemuck::Pod;
use bytes::Bytes;
use dsgs_core::{Invalid, Shape, require};

pub(crate) use model::{decode_model, encode_model};

fn malformed(what: &str) -> Invalid {
    Invalid(format!(
        "malformed message: {what} is missing or out of range"
    ))
}

fn present<T>(part: Option<T>, what: &str) -> Result<T, Invalid> {
    part.ok_or_else(|| malformed(what))
}

fn to_bytes<T: Pod>(values: &[T]) -> Bytes {
    Bytes::copy_from_slice(bytemuck::cast_slice(values))
}

/// Copies, since received bytes are not aligned.
fn from_bytes<T: Pod>(bytes: &[u8]) -> Result<Vec<T>, Invalid> {
    require!(
        bytes.len().is_multiple_of(size_of::<T>()),
        "{}",
        malformed("an array's length")
    );
    Ok(bytemuck::pod_collect_to_vec(bytes))
}

fn lengths(shape: Shape) -> Vec<u64> {
    shape.iter().map(|&side| side as u64).collect()
}

/// One entry for each axis.
fn triple<Wire: Copy, T: TryFrom<Wire>>(entries: &[Wire], what: &str) -> Result<[T; 3], Invalid> {
    let converted: Option<Vec<T>> = entries.iter().map(|&entry| entry.try_into().ok()).collect();
    present(converted.and_then(|entries| entries.try_into().ok()), what)
}
