//! The flags that set the chain.

use dsgs_core::{Chain, Invalid, Transition};

use super::values;

fn sampler(text: &str) -> Result<Transition, String> {
    let samplers = [Transition::Psgla, Transition::Myula, Transition::Sgs2019];
    samplers.into_iter().find(|sampler| sampler.name() == text).ok_or("give psgla, myula or sgs2019".into())
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Chain")]
pub(super) struct ChainFlags {
    /// The transition: the paper's, MYULA in its place, or the 2019 sampler that the paper compares with
    #[arg(long, value_name = "psgla|myula|sgs2019", default_value = "psgla", value_parser = sampler)]
    sampler: Transition,
    /// Length of the chain, burn-in included
    #[arg(long, value_name = "N", default_value_t = Chain::default().iterations, value_parser = values::whole::<u32>)]
    iterations: u32,
    /// First iterations to leave out of the estimates [default: two fifths of the iterations]
    #[arg(long, value_name = "N", value_parser = values::whole::<u32>)]
    burn_in: Option<u32>,
    /// One seed gives the same bits in every mode and on any number of workers
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = values::whole::<u64>)]
    seed: u64,
    /// Langevin steps as a share of their stability limit; smaller is less biased and slower
    #[arg(long, value_name = "S", default_value_t = Chain::default().step_scale, value_parser = values::positive)]
    step_scale: f64,
    /// Probability inside the credible interval
    #[arg(long, value_name = "P", default_value_t = Chain::default().level, value_parser = values::positive)]
    level: f64,
    /// The intervals use every N-th sample after the burn-in
    #[arg(long, value_name = "N", default_value_t = Chain::default().thin, value_parser = values::whole::<u32>)]
    thin: u32,
}

impl ChainFlags {
    pub fn chain(&self) -> Result<Chain, Invalid> {
        let Self { iterations, seed, step_scale, level, thin, .. } = *self;
        let burn_in = self.burn_in.unwrap_or((u64::from(iterations) * 2 / 5) as u32);
        let chain = Chain { transition: self.sampler, seed, iterations, burn_in, thin, step_scale, level };
        chain.validate().map(|()| chain)
    }
}
