//! The 2019 sampler's exact draw of x, in the Fourier domain.
//!
//! With Q = Σ D*D / α², the conditional mean is x − Q⁻¹ · drift, so the draw needs of the terms just
//! what a Langevin step needs.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::{Model, Operator, Span};

pub(super) struct ExactDraw {
    height: usize,
    width: usize,
    /// Along the rows and along the columns, forward and inverse.
    plans: [[Arc<dyn Fft<f32>>; 2]; 2],
    /// The drift plus i times the noise; after `draw`, the move of x as its real part.
    values: Vec<Complex32>,
    turned: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// −1/Q − i/√Q, transposed.
    filter: Vec<Complex32>,
}

impl ExactDraw {
    pub fn new(model: &Model) -> Self {
        let [_, height, width] = model.shape;
        let mut planner = FftPlanner::new();
        let plans = [width, height]
            .map(|length| [planner.plan_fft_forward(length), planner.plan_fft_inverse(length)]);
        let zeros = |len| vec![Complex32::ZERO; len];
        let scratch =
            zeros(plans.as_flattened().iter().map(|plan| plan.get_inplace_scratch_len()).max().unwrap_or(0));
        let points = height * width;
        let mut draw = Self {
            height,
            width,
            plans,
            values: zeros(points),
            turned: zeros(points),
            scratch,
            filter: Vec::new(),
        };
        let mut precisions = vec![0.0; points];
        for term in &model.terms {
            draw.values.fill(Complex32::ZERO);
            if let Operator::Circular(convolution) = &term.operator {
                let taps = convolution.parts().0;
                taps.points()
                    .for_each(|at| draw.values[at[1] % height * width + at[2] % width].re += taps.at(at));
            } else {
                draw.values[0].re = 1.0;
            }
            draw.transform();
            precisions
                .iter_mut()
                .zip(&draw.turned)
                .for_each(|(sum, gain)| *sum += f64::from(gain.norm_sqr()) / term.alpha2);
        }
        let scaled = |value: f64| (-1.0 / value / points as f64) as f32;
        draw.filter = precisions
            .into_iter()
            .map(|precision| Complex32::new(scaled(precision), scaled(precision.sqrt())))
            .collect();
        draw
    }

    fn transform(&mut self) {
        self.plans[0][0].process_with_scratch(&mut self.values, &mut self.scratch);
        transpose::transpose(&self.values, &mut self.turned, self.width, self.height);
        self.plans[1][0].process_with_scratch(&mut self.turned, &mut self.scratch);
    }

    fn position(&self, span: Span) -> usize {
        span.start[1] as usize * self.width + span.start[2] as usize
    }

    pub fn put(&mut self, span: Span, drift: &[f32], noise: &[f32]) {
        let start = self.position(span);
        for ((value, &drift), &noise) in self.values[start..].iter_mut().zip(drift).zip(noise) {
            *value = Complex32::new(drift, noise);
        }
    }

    pub fn draw(&mut self) {
        self.transform();
        self.turned.iter_mut().zip(&self.filter).for_each(|(value, gain)| *value *= gain);
        self.plans[1][1].process_with_scratch(&mut self.turned, &mut self.scratch);
        transpose::transpose(&self.turned, &mut self.values, self.height, self.width);
        self.plans[0][1].process_with_scratch(&mut self.values, &mut self.scratch);
    }

    /// Returns whether x stayed finite.
    pub fn add_move(&self, span: Span, x: &mut [f32]) -> bool {
        x.iter_mut().zip(&self.values[self.position(span)..]).for_each(|(x, value)| *x += value.re);
        x.iter().all(|x| x.is_finite())
    }
}
