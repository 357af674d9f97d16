//! Sampling a model on threads.

use dsgs_core::{Chain, Field, usual_transition};
use ndarray::ArrayD;

use super::{Error, Estimates, Model};
use crate::caller::Caller;
use crate::control::Control;
use crate::job::Job;
use crate::orchestrator::{Deployment, Session, prepare};

/// A chain on threads and in memory, with no files and no checks on its result. The defaults are
/// those of `dsgs-orchestrate`.
#[derive(Clone, Debug, Default)]
pub struct Sampler {
    chain: Chain,
    threads: Option<usize>,
}

impl Sampler {
    /// Sets the length of the chain, and how many of those iterations are burn-in.
    pub fn iterations(mut self, iterations: u32, burn_in: u32) -> Self {
        self.chain.iterations = iterations;
        self.chain.burn_in = burn_in;
        self
    }

    /// Sets the seed. One seed gives the same bits on any number of threads.
    pub fn seed(mut self, seed: u64) -> Self {
        self.chain.seed = seed;
        self
    }

    /// Sets the Langevin steps as a share of their stability limit. Smaller is less biased and
    /// slower.
    pub fn step_scale(mut self, step_scale: f64) -> Self {
        self.chain.step_scale = step_scale;
        self
    }

    /// Sets the probability inside the credible interval, which uses every `thin`-th sample.
    pub fn interval(mut self, level: f64, thin: u32) -> Self {
        self.chain.level = level;
        self.chain.thin = thin;
        self
    }

    /// Sets the number of threads. The default is one a core, where the model is large enough.
    pub fn threads(self, threads: usize) -> Self {
        Self {
            threads: Some(threads),
            ..self
        }
    }

    /// Runs the chain. This blocks, so in async code call it through `spawn_blocking`.
    pub fn sample(&self, model: &Model) -> Result<Estimates, Error> {
        self.run(model)
            .map_err(|cause| Error::new(cause, &Caller::default()))
    }

    fn run(&self, model: &Model) -> crate::error::Result<Estimates> {
        self.chain.validate()?;
        let problem = model.problem()?;
        let chain = Chain {
            transition: usual_transition(&problem.model),
            ..self.chain
        };
        let workers = if problem.model.is_divisible() {
            self.threads
        } else {
            None
        };
        let deployment = Deployment {
            workers,
            ..Deployment::default()
        };
        let (pool, plan) = prepare(
            &deployment,
            &problem,
            self.chain.iterations,
            &Control::default(),
        )?;
        let mut session = Session::start(pool.cluster(), Job::new(plan, chain), &problem)?;
        session.advance(self.chain.iterations, &mut ())?;
        Estimates::gather(|estimate| {
            let values = session
                .fetch(Field::Estimate(estimate), problem.reported)?
                .values;
            Ok(ArrayD::from_shape_vec(model.shape.as_slice(), values)
                .expect("x has the model's shape"))
        })
    }
}
