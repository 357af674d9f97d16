//! All that a shard knows of the network.

use crate::LinkError;

/// Ordered, reliable streams of values to and from other workers, cut into messages.
///
/// Sending never waits for the receiver. A plan bounds what is under way, since a worker cannot get
/// more than one round ahead of its peers.
pub trait Link {
    /// Appends to the current message for `peer`. The link may pass values on at any time.
    fn send(&mut self, peer: usize, values: &[f32]) -> Result<(), LinkError>;

    /// Ends the current message for `peer` and passes on what is left of it.
    fn end_send(&mut self, peer: usize) -> Result<(), LinkError>;

    /// Waits for the next values of the current message from `peer`.
    fn receive(&mut self, peer: usize, values: &mut [f32]) -> Result<(), LinkError>;

    /// Checks that the current message from `peer` ends here.
    fn end_receive(&mut self, peer: usize) -> Result<(), LinkError>;

    /// Called between steps, so that a link without a thread of its own can keep its messages
    /// moving.
    fn tend(&mut self) -> Result<(), LinkError> {
        Ok(())
    }
}

/// The link of a worker that has no peers.
#[derive(Clone, Copy, Debug)]
pub struct NoLink;

fn unconnected(peer: usize) -> Result<(), LinkError> {
    Err(LinkError::Lost {
        peer,
        reason: "this worker has no peers".into(),
    })
}

impl Link for NoLink {
    fn send(&mut self, peer: usize, _: &[f32]) -> Result<(), LinkError> {
        unconnected(peer)
    }

    fn end_send(&mut self, peer: usize) -> Result<(), LinkError> {
        unconnected(peer)
    }

    fn receive(&mut self, peer: usize, _: &mut [f32]) -> Result<(), LinkError> {
        unconnected(peer)
    }

    fn end_receive(&mut self, peer: usize) -> Result<(), LinkError> {
        unconnected(peer)
    }
}
