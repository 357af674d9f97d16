//! Conversions between protobuf messages and this program's types. Whatever comes in is checked here.

mod control;
mod model;

use bytes::Bytes;
use dsgs_core::{Invalid, require};

fn malformed(what: &str) -> Invalid {
    Invalid(format!("malformed message: {what} is missing or out of range"))
}

fn present<T>(part: Option<T>, what: &str) -> Result<T, Invalid> {
    part.ok_or_else(|| malformed(what))
}

fn to_bytes(values: &[f32]) -> Bytes {
    Bytes::copy_from_slice(bytemuck::cast_slice(values))
}

fn from_bytes(bytes: &[u8]) -> Result<Vec<f32>, Invalid> {
    require!(bytes.len().is_multiple_of(size_of::<f32>()), "{}", malformed("an array's length"));
    Ok(bytes.as_chunks().0.iter().map(|&value| f32::from_le_bytes(value)).collect())
}

/// One entry for each axis.
fn triple<Wire: Copy, T: TryFrom<Wire>>(entries: &[Wire], what: &str) -> Result<[T; 3], Invalid> {
    let converted: Option<Vec<T>> = entries.iter().map(|&entry| entry.try_into().ok()).collect();
    present(converted.and_then(|entries| entries.try_into().ok()), what)
}
