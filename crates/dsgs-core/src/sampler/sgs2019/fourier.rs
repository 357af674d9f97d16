//! The exact draw of x, in the Fourier domain. With Q = Σ D*D / α²:
//!
//! ```text
//! x ← x − Q⁻¹ Σ D*d + Q^(−1/2) w
//! ```
//!
//! So the draw needs of the terms just what a Langevin step needs.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftDirection, FftPlanner};

use crate::sampler::noise::{NOTHING_UPCOMING, Streams, Upcoming};
use crate::sampler::vertices::{NonFinite, VertexRule, Vertices, drift_row};
use crate::{Cuboid, Kind, Model, Operator, ShardPlan, Span};

/// The transforms of one direction.
struct Ffts {
    rows: Arc<dyn Fft<f32>>,
    columns: Arc<dyn Fft<f32>>,
}

pub(in crate::sampler) struct FourierDraw {
    height: usize,
    width: usize,
    bounds: [f32; 2],
    streams: Streams,
    forward: Ffts,
    inverse: Ffts,
    /// The drift plus i times the noise; after `prepare`, the move of x as its real part.
    values: Vec<Complex32>,
    /// The spectrum, transposed.
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// −1/Q − i/√Q, laid out like the spectrum.
    filter: Vec<Complex32>,
}

impl FourierDraw {
    pub fn new(model: &Model, part: &ShardPlan) -> Self {
        let [_, height, width] = model.shape;
        let mut planner = FftPlanner::new();
        let [forward, inverse] =
            [FftDirection::Forward, FftDirection::Inverse].map(|direction| Ffts {
                rows: planner.plan_fft(width, direction),
                columns: planner.plan_fft(height, direction),
            });
        let ffts = [
            &forward.rows,
            &forward.columns,
            &inverse.rows,
            &inverse.columns,
        ];
        let scratch = ffts
            .iter()
            .map(|fft| fft.get_inplace_scratch_len())
            .max()
            .unwrap_or(0);
        let mut draw = Self {
            height,
            width,
            bounds: model.bounds,
            streams: Streams::of(Kind::X.array(), model, part),
            forward,
            inverse,
            values: vec![Complex32::ZERO; height * width],
            spectrum: vec![Complex32::ZERO; height * width],
            scratch: vec![Complex32::ZERO; scratch],
            filter: Vec::new(),
        };
        let scaled = |value: f64| (-1.0 / value / (height * width) as f64) as f32;
        let gain = |precision: f64| Complex32::new(scaled(precision), scaled(precision.sqrt()));
        draw.filter = draw.precisions(model).into_iter().map(gain).collect();
        draw
    }

    /// The eigenvalues of Q.
    fn precisions(&mut self, model: &Model) -> Vec<f64> {
        let mut precisions = vec![0.0; self.values.len()];
        for (term, variances) in model.split_terms() {
            self.values.fill(Complex32::ZERO);
            if let Operator::Circular(circular) = &term.operator {
                let taps = circular.convolution().taps();
                for at in taps.points() {
                    self.values[at[1] % self.height * self.width + at[2] % self.width].re +=
                        taps.at(at);
                }
            } else {
                self.values[0].re = 1.0;
            }
            self.transform();
            for (sum, gain) in precisions.iter_mut().zip(&self.spectrum) {
                *sum += f64::from(gain.norm_sqr()) / variances.alpha2;
            }
        }
        precisions
    }

    fn transform(&mut self) {
        self.forward
            .rows
            .process_with_scratch(&mut self.values, &mut self.scratch);
        transpose::transpose(&self.values, &mut self.spectrum, self.width, self.height);
        self.forward
            .columns
            .process_with_scratch(&mut self.spectrum, &mut self.scratch);
    }

    fn transform_back(&mut self) {
        self.inverse
            .columns
            .process_with_scratch(&mut self.spectrum, &mut self.scratch);
        transpose::transpose(&self.spectrum, &mut self.values, self.height, self.width);
        self.inverse
            .rows
            .process_with_scratch(&mut self.values, &mut self.scratch);
    }

    fn values_on(&mut self, span: Span) -> &mut [Complex32] {
        &mut self.values[span.start[1] as usize * self.width + span.start[2] as usize..][..span.len]
    }
}

impl VertexRule for FourierDraw {
    fn bounds(&self) -> [f32; 2] {
        self.bounds
    }

    /// Makes the move of all of x, which is the one box that such a model is stepped in.
    fn prepare(&mut self, vertices: &mut Vertices, cuboid: Cuboid) {
        for span in cuboid.spans() {
            vertices.compute_drift(span);
            let workspace = &mut *vertices.workspace;
            workspace
                .noise
                .fill(&self.streams, 0, vertices.iteration, span, NOTHING_UPCOMING);
            let drift = &*drift_row(
                &mut vertices.storage.vertices[Kind::Drift],
                &mut workspace.v,
                span,
            );
            let noise = workspace.noise.row(0, span);
            for ((value, &drift), &noise) in self.values_on(span).iter_mut().zip(drift).zip(noise) {
                *value = Complex32::new(drift, noise);
            }
        }
        self.transform();
        for (value, gain) in self.spectrum.iter_mut().zip(&self.filter) {
            *value *= gain;
        }
        self.transform_back();
    }

    fn step(
        &mut self,
        vertices: &mut Vertices,
        span: Span,
        _upcoming: Upcoming,
    ) -> Result<(), NonFinite> {
        let x = vertices.storage.vertices[Kind::X].row_mut(0, span);
        for (x, value) in x.iter_mut().zip(self.values_on(span)) {
            *x += value.re;
        }
        if x.iter().all(|x| x.is_finite()) {
            Ok(())
        } else {
            Err(NonFinite)
        }
    }
}
