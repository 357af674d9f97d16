//! Sending and receiving values at listed places, as the parts of a hypergraph and the point
//! sources do.

use super::Shard;
use crate::{Field, Link, LinkError};

/// Listed values pass through a buffer of this length.
const LIST_BUFFER: usize = 256;

impl Shard {
    pub(super) fn transfer_listed(
        &mut self,
        link: &mut dyn Link,
        peer: usize,
        field: Field,
        outgoing: bool,
        indices: &[u32],
    ) -> Result<(), LinkError> {
        if let (Field::Sources, Some(sources)) = (field, &mut self.sources) {
            return indices.iter().try_for_each(|&index| {
                if outgoing {
                    link.send(peer, sources.words(index))
                } else {
                    link.receive(peer, sources.words(index))
                }
            });
        }
        let (plane, layer) = self.planned_layer(field);
        let values = plane.line_mut(layer, plane.cuboid().len());
        if outgoing {
            send_listed(link, peer, indices, values)
        } else {
            receive_listed(link, peer, indices, values)
        }
    }
}

fn send_listed(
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

fn receive_listed(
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
