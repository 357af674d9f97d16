//! The flags that set the chain.

use crate::text;
use crate::{Method, Options};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Chain")]
pub(super) struct ChainFlags {
    /// For tv: the paper's transition, MYULA in its place, or the 2019 sampler that it compares
    /// with [default: psgla]
    #[arg(long, value_name = "psgla|myula|sgs2019", value_parser = text::sampler)]
    sampler: Option<Method>,
    /// Length of the chain, burn-in included; auto runs until there are enough effective samples
    /// [default: auto; 5000 for tv, and with --burn-in or --save-samples]
    #[arg(long, value_name = "auto|N", value_parser = text::iterations)]
    iterations: Option<text::Iterations>,
    /// First iterations to leave out of the estimates [default: two fifths of N; under auto, until
    /// the chain has settled]
    #[arg(long, value_name = "N", value_parser = text::whole::<u32>)]
    burn_in: Option<u32>,
    /// One seed gives the same bits in every mode and on any number of workers
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = text::whole::<u64>)]
    seed: u64,
    /// Langevin steps as a share of their stability limit; smaller is less biased and slower
    #[arg(long, value_name = "S", default_value_t = Options::default().step_scale, value_parser = text::positive)]
    step_scale: f64,
    /// Probability inside the credible interval
    #[arg(long, value_name = "P", default_value_t = Options::default().level, value_parser = text::positive)]
    level: f64,
    /// The intervals use every N-th sample after the burn-in
    #[arg(long, value_name = "N", default_value_t = Options::default().thin, value_parser = text::whole::<u32>)]
    thin: u32,
}

impl ChainFlags {
    /// The default options, with this chain.
    pub fn options(self) -> Options {
        let Self {
            sampler,
            iterations,
            burn_in,
            seed,
            step_scale,
            level,
            thin,
        } = self;
        let mut options = Options {
            sampler,
            burn_in,
            seed,
            step_scale,
            level,
            thin,
            ..Options::default()
        };
        text::Iterations::set(iterations, &mut options);
        options
    }
}
