//! Sampling a model on threads.

use dsgs_core::{Chain, Estimate, Field};
use ndarray::ArrayD;

use super::{Error, Model, error};
use crate::job::Job;
use crate::orchestrator::{Crew, Layout, Session};

/// The settings of a chain. The defaults are those of `dsgs-orchestrate`.
#[derive(Clone, Debug, Default)]
pub struct Sampler {
    chain: Chain,
    threads: Option<usize>,
}

/// What a chain found, each array in the shape of x.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimates {
    /// The posterior mean.
    pub mean: ArrayD<f32>,
    /// The posterior standard deviation.
    pub sd: ArrayD<f32>,
    /// The lower end of the credible interval.
    pub lower: ArrayD<f32>,
    /// The upper end of the credible interval.
    pub upper: ArrayD<f32>,
    /// The most probable of every 50th sample.
    pub best: ArrayD<f32>,
}

impl Sampler {
    /// Sets the length of the chain, and how many of those iterations are burn-in.
    pub fn iterations(mut self, iterations: u32, burn_in: u32) -> Self {
        (self.chain.iterations, self.chain.burn_in) = (iterations, burn_in);
        self
    }

    /// Sets the seed. One seed gives the same bits on any number of threads.
    pub fn seed(mut self, seed: u64) -> Self {
        self.chain.seed = seed;
        self
    }

    /// Sets the Langevin steps as a share of their stability limit. Smaller is less biased and slower.
    pub fn step_scale(mut self, step_scale: f64) -> Self {
        self.chain.step_scale = step_scale;
        self
    }

    /// Sets the probability inside the credible interval, which uses every `thin`-th sample.
    pub fn interval(mut self, level: f64, thin: u32) -> Self {
        (self.chain.level, self.chain.thin) = (level, thin);
        self
    }

    /// Sets the number of threads. The default is one a core, where the model is large enough.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Runs the chain. This blocks, so in async code call it through `spawn_blocking`.
    pub fn sample(&self, model: &Model) -> Result<Estimates, Error> {
        self.chain.validate().map_err(error)?;
        let problem = model.problem().map_err(error)?;
        let layout =
            Layout { workers: self.threads.filter(|_| problem.model.is_divisible()), ..Layout::default() };
        let run = || -> crate::error::Result<_> {
            let (cluster, plan) = Crew::start(&layout, &problem, self.chain.iterations)?;
            let mut session = Session::start(&cluster, Job::new(plan, self.chain), &problem)?;
            session.advance(self.chain.iterations, &mut ())?;
            let mut fetch = |estimate| -> crate::error::Result<_> {
                let values = session.fetch(Field::Estimate(estimate), problem.frame)?.values;
                Ok(ArrayD::from_shape_vec(model.shape.as_slice(), values).expect("x has the model's shape"))
            };
            let mean = fetch(Estimate::Mean)?;
            let sd = fetch(Estimate::Sd)?;
            Ok(Estimates {
                mean,
                sd,
                lower: fetch(Estimate::Lower)?,
                upper: fetch(Estimate::Upper)?,
                best: fetch(Estimate::Best)?,
            })
        };
        run().map_err(error)
    }
}
