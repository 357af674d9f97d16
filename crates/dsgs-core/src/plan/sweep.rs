//! Ordering an iteration's steps in bands, so that each plane crosses the cache once.
//!
//! Steps work in place, so a vertex may move only after every hyperedge that reads its old value. A
//! [`Sweep`] keeps the hyperedges that are still to be stepped. Asked to step a band of vertices,
//! it first takes those that read the band out of that set, and steps them. So each hyperedge is
//! stepped once, and just in time, whatever the order of the bands.

use super::Step;
use crate::grid::CuboidSet;
use crate::sources::LIT_TERM;
use crate::{Cuboid, Estimation, Model};

/// Points in a band: with all their planes they fit well inside the second-level cache.
const BAND_POINTS: usize = 4096;

/// The outermost axis along which x extends.
pub(super) fn sweep_axis(model: &Model) -> usize {
    (0..2).find(|&axis| model.shape[axis] > 1).unwrap_or(2)
}

/// How finely steps are cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grain {
    /// Steps that fit the cache, for running.
    Bands,
    /// All work and messages in few steps, for counting.
    Whole,
}

impl Grain {
    /// `cuboid` in slices along the sweep axis. Only a local model can be cut.
    pub(super) fn cut(self, model: &Model, cuboid: Cuboid) -> Vec<Cuboid> {
        if cuboid.is_empty() || self == Self::Whole || !model.is_local() {
            return cuboid.minus(Cuboid::EMPTY);
        }
        let axis = sweep_axis(model);
        let thickness = (BAND_POINTS * cuboid.shape()[axis] / cuboid.len()).max(1);
        let starts = (cuboid.low[axis]..cuboid.high[axis]).step_by(thickness);
        starts
            .map(|start| cuboid.slice(axis, start, start + thickness as isize))
            .collect()
    }
}

/// The owned vertices whose smoothed scene the estimators have yet to see in an iteration.
///
/// Like a hyperedge, the scene at a point reads its neighbours, and so must come before they move.
pub(super) struct UnseenScene {
    estimation: Estimation,
    unseen: CuboidSet,
}

impl UnseenScene {
    pub fn new(model: &Model, owned: Cuboid) -> Self {
        let estimation = model.estimation;
        // A scene that is x itself is seen as each vertex moves.
        let unseen = if estimation.smoothing.is_some() {
            owned
        } else {
            Cuboid::EMPTY
        };
        Self {
            estimation,
            unseen: CuboidSet::new(unseen),
        }
    }

    /// Takes out the part that must be seen before `vertices` move.
    pub fn take_around(&mut self, vertices: Cuboid) -> Vec<Cuboid> {
        self.unseen.take(self.estimation.reads(vertices))
    }
}

/// The lit scene that is yet to be drawn in an iteration, and the sources that are yet to move.
struct UndrawnLight<'a> {
    model: &'a Model,
    phase: u32,
    undrawn: CuboidSet,
    /// The anchors of the sources that have not moved.
    unmoved: CuboidSet,
}

impl<'a> UndrawnLight<'a> {
    /// For a worker that draws whatever its steps read, if `draws`.
    fn new(model: &'a Model, phase: u32, draws: bool) -> Self {
        let all = if draws && model.sources.is_some() {
            model.domain()
        } else {
            Cuboid::EMPTY
        };
        Self {
            model,
            phase,
            undrawn: CuboidSet::new(all),
            unmoved: CuboidSet::new(all),
        }
    }

    /// Adds the steps that must come before the lit scene is read on `cuboid`, or x moves there.
    fn draw(&mut self, cuboid: Cuboid, steps: &mut Vec<Step>) {
        let phase = self.phase;
        for cuboid in self.undrawn.take(cuboid) {
            for anchors in self.unmoved.take(self.model.within_patch_of(cuboid)) {
                steps.push(Step::Sources { phase, anchors });
            }
            steps.push(Step::Light { cuboid });
        }
    }
}

/// One iteration in the making: the hyperedges of each term that still await their step.
pub(super) struct Sweep<'a> {
    model: &'a Model,
    grain: Grain,
    phase: u32,
    pending: Vec<CuboidSet>,
    scene: UnseenScene,
    light: UndrawnLight<'a>,
}

impl<'a> Sweep<'a> {
    /// The iteration `phase` of a worker that owns the vertices `owned`, and steps these hyperedges
    /// of each term.
    pub fn new(
        model: &'a Model,
        grain: Grain,
        phase: u32,
        owned: Cuboid,
        edges: impl IntoIterator<Item = Cuboid>,
    ) -> Self {
        Self {
            model,
            grain,
            phase,
            scene: UnseenScene::new(model, owned),
            // A client owns no x, and is sent the lit scene.
            light: UndrawnLight::new(model, phase, !owned.is_empty()),
            pending: edges.into_iter().map(CuboidSet::new).collect(),
        }
    }

    /// Steps the pending hyperedges of `term` inside `cuboid`.
    pub fn edges(&mut self, term: usize, cuboid: Cuboid, steps: &mut Vec<Step>) {
        for cuboid in self.pending[term].take(cuboid) {
            self.push_edges(term, cuboid, steps);
        }
    }

    fn push_edges(&mut self, term: usize, cuboid: Cuboid, steps: &mut Vec<Step>) {
        if term == LIT_TERM {
            self.light.draw(self.model.terms[term].reads(cuboid), steps);
        }
        steps.push(Step::Edges {
            phase: self.phase,
            term,
            cuboid,
        });
    }

    /// Steps the pending hyperedges that read `vertices`.
    fn edges_reading(&mut self, vertices: Cuboid, steps: &mut Vec<Step>) {
        for (index, term) in self.model.terms.iter().enumerate() {
            let readers = self.with_blind_ends(index, term.readers(vertices));
            self.edges(index, readers, steps);
        }
    }

    /// Some hyperedges of a term, with those at the ends of their rows that read no vertex at all.
    /// A PSF with a faint rim leaves such ones, which would else be stepped in slow, thin strips.
    fn with_blind_ends(&self, term: usize, mut cuboid: Cuboid) -> Cuboid {
        if cuboid.is_empty() {
            return cuboid;
        }
        let all = self.model.edges(term);
        let seeing = self.model.terms[term].readers(self.model.domain());
        if cuboid.low[2] <= seeing.low[2] {
            cuboid.low[2] = all.low[2];
        }
        if cuboid.high[2] >= seeing.high[2] {
            cuboid.high[2] = all.high[2];
        }
        cuboid
    }

    /// Steps the pending hyperedges whose pull `vertices` feel.
    pub fn edges_pulling(&mut self, vertices: Cuboid, steps: &mut Vec<Step>) {
        for (index, term) in self.model.terms.iter().enumerate() {
            self.edges(index, term.pulling(vertices), steps);
        }
    }

    /// Steps all pending hyperedges.
    pub fn remaining_edges(&mut self, steps: &mut Vec<Step>) {
        for term in 0..self.pending.len() {
            for cuboid in self.pending[term].take_all() {
                self.push_edges(term, cuboid, steps);
            }
        }
    }

    /// Steps `vertices` band by band, each after the hyperedges that read it.
    pub fn vertices(&mut self, vertices: Cuboid, steps: &mut Vec<Step>) {
        for cuboid in self.grain.cut(self.model, vertices) {
            self.edges_reading(cuboid, steps);
            self.light.draw(cuboid, steps);
            for unseen in self.scene.take_around(cuboid) {
                self.light.draw(self.model.estimation.reads(unseen), steps);
                steps.push(Step::Scene {
                    phase: self.phase,
                    cuboid: unseen,
                });
            }
            steps.push(Step::Vertices {
                phase: self.phase,
                cuboid,
            });
        }
    }
}
