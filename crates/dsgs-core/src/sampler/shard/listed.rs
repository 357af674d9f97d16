//! Sending and receiving values at listed places, as the parts of a hypergraph do.

use crate::{Link, LinkError};

/// Listed values pass through a buffer of this length.
const LIST_BUFFER: usize = 256;

pub(super) fn send_listed(
    link: &mut dyn Link,
    peer: usize,
    indices: &[u32],
    values: &[f32],
) -> Result<(), LinkError> {
    let mut buffer = [0.0; LIST_BUFFER];
    for indices in indices.chunks(LIST_BUFFER) {
        for (value, &index) in buffer.iter_mut().zip(indices) {
            *value = values[index as usize];
        }
        link.send(peer, &buffer[..indices.len()])?;
    }
    Ok(())
}

pub(super) fn receive_listed(
    link: &mut dyn Link,
    peer: usize,
    indices: &[u32],
    values: &mut [f32],
) -> Result<(), LinkError> {
    let mut buffer = [0.0; LIST_BUFFER];
    for indices in indices.chunks(LIST_BUFFER) {
        link.receive(peer, &mut buffer[..indices.len()])?;
        for (&value, &index) in buffer.iter().zip(indices) {
            values[index as usize] = value;
        }
    }
    Ok(())
}
