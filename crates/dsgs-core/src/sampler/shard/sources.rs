//! The steps of a shard that concern the point sources.

use super::Shard;
use crate::Cuboid;

impl Shard {
    pub(super) fn step_sources(&mut self, anchors: Cuboid, iteration: u32) {
        if let Some(sources) = &mut self.sources {
            let shares = self.sums.at(iteration);
            sources.step(
                anchors,
                iteration,
                &self.storage.vertices,
                &self.parameters,
                shares,
            );
        }
    }

    pub(super) fn draw_light(&mut self, cuboid: Cuboid) {
        if let Some(sources) = &self.sources {
            let anchors = self.plan.model().within_patch_of(cuboid);
            sources.draw(cuboid, anchors, &mut self.storage.vertices);
        }
    }
}
