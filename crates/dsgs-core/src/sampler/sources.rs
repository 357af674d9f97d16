//! The chain of the point sources, and drawing their light.
//!
//! A source moves by the same kinetic step as a pixel, but late: as an iteration begins, by the
//! drift that the last one left in [`Kind::Felt`]. That is the same chain as if it had moved with
//! the pixels. But the drift on a patch that straddles tiles can then travel with x, and needs no
//! exchange of its own. Each worker steps all sources that light its part, so those near a border
//! are stepped twice, to the same bits.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use dsgs_kernels::{Baoab, Kernels, NoiseRow};

use super::storage::Planes;
use super::sums::Shares;
use super::vertices::schedule::Schedule;
use crate::field::SOURCE_WORDS;
use crate::sources::{Brush, FLUX, Light, SPREAD, Source, UNKNOWNS, Unknowns, WALL};
use crate::{Chain, Cuboid, Invalid, Kind, Model, ShardPlan, Sources, TuningRule, require};

/// No step changes a velocity by more than this. It acts only far from the target.
const MOST_KICK: f32 = 6.0;
/// The noise of this many sources is made at a time.
const BATCH: usize = 8;
/// Each source has this many places in the sources' stream of noise.
const NOISE_PLACES: usize = 8;

/// What a source's chain remembers. It starts as zeros.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct State {
    /// How far each unknown is from its start.
    offsets: Unknowns,
    /// How far the burn-in has taken the flux above the one that the steps were made for.
    growth: f32,
    velocities: Unknowns,
    unused: f32,
}

const _: () = assert!(size_of::<State>() == SOURCE_WORDS * size_of::<f32>());

impl State {
    fn unknowns(&self, source: &Source) -> Unknowns {
        from_fn(|place| source.start[place] + self.offsets[place])
    }

    /// One BAOAB step against `gradient`, with reflection at the bounds.
    fn advance(&mut self, source: &Source, baoab: Baoab, gradient: &Unknowns, noise: &[f32]) {
        // A brighter source holds its shifts and spreads more stiffly.
        let brightest = Source::brightest(source.start[FLUX], source.flux_error);
        let shrinking = brightest / (brightest + self.growth);
        let mut steps = source.steps.map(|step| baoab.step * step * shrinking);
        let mut lows = [-WALL; UNKNOWNS];
        let mut highs = [WALL; UNKNOWNS];
        steps[FLUX] = baoab.step * source.steps[FLUX];
        lows[FLUX] = source.least_flux;
        highs[FLUX] = f32::MAX;

        let noise = &noise[..UNKNOWNS];
        for place in 0..UNKNOWNS {
            let kick = (steps[place] * gradient[place]).clamp(-MOST_KICK, MOST_KICK);
            let kicked = self.velocities[place] - kick;
            let velocity = baoab.kept * kicked + baoab.noise_sd * noise[place];
            let moved = self.offsets[place] + 0.5 * steps[place] * (kicked + velocity);
            let low = lows[place] - source.start[place];
            let high = highs[place] - source.start[place];
            let hold = |offset: f32| offset.max(low).min(high);
            let held = hold(moved);
            self.offsets[place] = hold(held + (held - moved));
            self.velocities[place] = if held == moved { velocity } else { -velocity };
        }
    }
}

/// One worker's part of the sources. It has room for all, and steps those that its plan names.
pub(crate) struct SourceChain {
    sources: Sources,
    brush: Brush,
    kernels: Kernels,
    chain: Chain,
    schedule: Schedule,
    noise_stream: u32,
    /// The precision of the prior on a spread along each axis.
    precisions: [f32; 3],
    /// The place of the first centre among the model's parameters.
    first_centre: usize,
    /// What turns a weighed distance from the centre into a share of its tuning sum.
    tuning_gains: [f64; 3],
    states: Vec<State>,
    /// Each source's light since its last step.
    lights: Vec<Light>,
    /// The anchors that this worker answers for.
    owned_anchors: Cuboid,
    /// The places in the list of the sources that are anchored there.
    owned: Arc<[u32]>,
    /// The owned sources' [sampled unknowns](Sources::sampled) in each thinned sample of a round.
    samples: Vec<Vec<f32>>,
    /// The numbers of the thinned samples in the current round.
    sample_indices: Range<u32>,
}

impl SourceChain {
    /// For rounds of up to `round` iterations, if the model has sources and this worker steps any
    /// of x.
    pub fn new(
        model: &Model,
        part: &ShardPlan,
        chain: Chain,
        round: u32,
        kernels: Kernels,
    ) -> Option<Self> {
        let sources = model.sources.clone()?;
        let owned = part.sources.clone()?;
        let schedule = Schedule::new(model, &chain);
        let tuning_gain = |axis: usize| {
            let says = sources
                .list
                .iter()
                .map(|source| f64::from(source.say[axis]));
            let weight = 1.0 + says.map(|say| say * say).sum::<f64>();
            TuningRule::CENTRE_UNITS / (weight * f64::from(schedule.periods.summed_length()))
        };
        let precision = |sd: f64| {
            if sd > 0.0 {
                (1.0 / (sd * sd)) as f32
            } else {
                0.0
            }
        };
        let sample = vec![0.0; owned.len() * sources.sampled().count()];
        Some(Self {
            brush: Brush::new(model.shape, sources.spline, kernels),
            kernels,
            chain,
            schedule,
            noise_stream: model.first_noise_stream(Kind::Felt.array()),
            precisions: sources.spread_sd.map(precision),
            first_centre: model.parameters().len() - sources.axes().count(),
            tuning_gains: from_fn(tuning_gain),
            states: vec![State::default(); sources.list.len()],
            lights: vec![Light::default(); sources.list.len()],
            owned_anchors: part.owned,
            samples: vec![sample; round.div_ceil(chain.thin) as usize],
            sample_indices: 0..0,
            owned,
            sources,
        })
    }

    pub fn end_burn_in(&mut self, iterations: u32) {
        self.chain.burn_in = iterations;
        self.schedule.periods.end_at(iterations);
    }

    pub fn begin_round(&mut self, iterations: Range<u32>) {
        self.sample_indices =
            self.chain.thinned(iterations.start)..self.chain.thinned(iterations.end);
    }

    /// The thinned samples of the last round, with their numbers.
    pub fn samples(&self) -> impl Iterator<Item = (u32, &[f32])> {
        let samples = self.samples.iter().map(Vec::as_slice);
        self.sample_indices.clone().zip(samples)
    }

    /// The words of the state of the source at this place in the list.
    pub fn words(&mut self, index: u32) -> &mut [f32; SOURCE_WORDS] {
        bytemuck::cast_mut(&mut self.states[index as usize])
    }

    /// The places in the list of the owned sources from `first` on whose states have so many words.
    pub fn owned(&self, first: usize, words: usize) -> Result<Vec<u32>, Invalid> {
        let rest = self.owned.get(first..).unwrap_or_default();
        require!(
            words.is_multiple_of(SOURCE_WORDS) && words / SOURCE_WORDS <= rest.len(),
            "{words} values of the sources from {first} on are not held here"
        );
        Ok(rest[..words / SOURCE_WORDS].into())
    }

    /// Steps the sources that are anchored in `cuboid`, as `iteration` begins.
    pub(super) fn step(
        &mut self,
        cuboid: Cuboid,
        iteration: u32,
        planes: &Planes,
        parameters: &[f64],
        mut shares: Shares,
    ) {
        let sources = self.sources.clone();
        let mut indices = sources.within(cuboid).peekable();
        if indices.peek().is_none() {
            return;
        }
        let baoab = self.schedule.of_sources_at(iteration);
        let mut centres = [0.0; 3];
        for (axis, &centre) in sources.axes().zip(&parameters[self.first_centre..]) {
            centres[axis] = centre as f32;
        }
        let felt = &planes[Kind::Felt];
        while indices.peek().is_some() {
            let mut batch = [0; BATCH];
            let mut count = 0;
            for (slot, index) in batch.iter_mut().zip(&mut indices) {
                *slot = index;
                count += 1;
                felt.prefetch_box(self.brush.patch(sources.list[index].point()));
            }
            let noises = self.noises(&batch[..count], iteration);
            for (&index, noise) in batch[..count].iter().zip(&noises) {
                let source = &sources.list[index];
                let state = &mut self.states[index];

                // 1. The gradient of the potential, where the last iteration left the source.
                let before = state.unknowns(source);
                let mut gradient = self.brush.gradient(source.point(), &before, felt);
                for axis in 0..3 {
                    let distance = before[SPREAD + axis] - centres[axis];
                    gradient[SPREAD + axis] += self.precisions[axis] * distance;
                }

                // 2. The step, and the light that this iteration sees.
                state.advance(source, baoab, &gradient, noise);
                let unknowns = state.unknowns(source);
                if iteration < self.chain.burn_in {
                    let brightest = Source::brightest(source.start[FLUX], source.flux_error);
                    state.growth = state.growth.max(unknowns[FLUX] - brightest);
                }
                self.brush.load(&unknowns, &mut self.lights[index]);

                // 3. Other workers step some of these too, so only the owned ones are counted.
                if self
                    .owned_anchors
                    .contains(Cuboid::at(source.point(), [1; 3]))
                {
                    let distances = from_fn(|axis| unknowns[SPREAD + axis] - centres[axis]);
                    self.add_to_sums(source, distances, &mut shares);
                    self.record(index, iteration, &unknowns);
                }
            }
        }
    }

    /// A normal for each unknown of each of these sources.
    fn noises(&self, indices: &[usize], iteration: u32) -> [[f32; NOISE_PLACES]; BATCH] {
        let row = NoiseRow {
            seed: self.chain.seed,
            iteration,
            variable: self.noise_stream,
            row: 0,
        };
        let mut columns = [[0; NOISE_PLACES]; BATCH];
        for (columns, &index) in columns.iter_mut().zip(indices) {
            let first = self.sources.list[index]
                .row
                .wrapping_mul(NOISE_PLACES as u32);
            *columns = from_fn(|place| first + place as u32);
        }
        let mut noises = [[0.0; NOISE_PLACES]; BATCH];
        self.kernels.normals_at(
            row,
            columns[..indices.len()].as_flattened(),
            noises.as_flattened_mut(),
        );
        noises
    }

    /// Adds the share of a source whose spreads have these distances from their centres.
    fn add_to_sums(&self, source: &Source, distances: [f32; 3], shares: &mut Shares) {
        if let Some(potential) = &mut shares.potential {
            let energy =
                |axis: usize| 0.5 * self.precisions[axis] * distances[axis] * distances[axis];
            potential.add(&from_fn::<_, 3, _>(energy));
        }
        if let Some(sums) = &mut shares.tuning {
            for (axis, sum) in self.sources.axes().zip(&mut sums[self.first_centre..]) {
                let weighed = f64::from(source.say[axis] * distances[axis]);
                sum.0 += i128::from((weighed * self.tuning_gains[axis]) as i64);
            }
        }
    }

    /// Keeps an owned source's unknowns, if this iteration's sample is a thinned one.
    fn record(&mut self, index: usize, iteration: u32, unknowns: &Unknowns) {
        let number = self.chain.thinned(iteration);
        if self.chain.thinned(iteration + 1) == number {
            return;
        }
        let position = self
            .owned
            .partition_point(|&owned| (owned as usize) < index);
        let sampled = self.sources.sampled();
        let sample = &mut self.samples[(number - self.sample_indices.start) as usize];
        let values = &mut sample[position * sampled.clone().count()..];
        for (value, place) in values.iter_mut().zip(sampled) {
            *value = unknowns[place];
        }
    }

    /// Writes the lit scene on `cuboid`. The sources anchored in `anchors` are those that reach it.
    pub(super) fn draw(&self, cuboid: Cuboid, anchors: Cuboid, planes: &mut Planes) {
        let [x, lit] = planes.each([Kind::X, Kind::Lit]);
        for span in cuboid.rows() {
            lit.row_mut(0, span).copy_from_slice(x.row(0, span));
        }
        let strides = [[1, 0, 0], [0, 1, 0]].map(|shift| lit.distance(0, shift));
        let values = lit.onward_mut(cuboid.low);
        for index in self.sources.within(anchors) {
            let anchor = self.sources.list[index].point();
            self.brush
                .add(anchor, &self.lights[index], cuboid, strides, values);
        }
    }
}
