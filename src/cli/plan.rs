//! The `plan` command.

use dsgs_core::imaging::describe;
use dsgs_core::{Field, Operator};
use dsgs_report::bytes;

use super::orchestrate::RunFlags;
use super::print;
use crate::error::Result;
use crate::orchestrator::describe_placement;

pub(super) fn show(flags: &RunFlags) -> Result<()> {
    let (chain, layout) = (flags.chain.chain()?, flags.placement.layout()?);
    let (observation, restoration) = flags.model.observe(flags.input.as_deref())?;
    let observed = describe(observation.counts.shape);
    let model = restoration.problem(observation.counts)?.model;
    let plan = layout.plan(&model, layout.worker_count(&model))?;

    print(format_args!(
        "input       {} ({observed})\nunknowns    {}\n",
        observation.name,
        describe(model.shape)
    ));
    if let Operator::Convolution(convolution) = &model.terms[0].operator {
        print(format_args!(
            "blur        {}, {}\n",
            describe(convolution.parts().0.shape),
            convolution.method()
        ));
    }
    print(format_args!("placement   {}\n\n", describe_placement(plan.placement())));
    print("worker     unknowns    memory   messages     bytes sent  bytes received  peers\n");
    let per_iteration = |total: u64| total as f64 / f64::from(chain.iterations);
    for rank in 0..plan.placement().workers() {
        let traffic = plan.traffic(rank, chain.iterations);
        let peers: Vec<String> = plan.peers(rank).iter().map(usize::to_string).collect();
        print(format_args!(
            "{rank:>6} {:>12} {:>9} {:>10.2} {:>14.0} {:>15.0}  {}\n",
            plan.shard(rank).owns(Field::X).len(),
            bytes(plan.memory(rank) as f64),
            per_iteration(traffic.messages_sent),
            per_iteration(traffic.bytes_sent),
            per_iteration(traffic.bytes_received),
            peers.join(","),
        ));
    }
    print("\nMessages sent and bytes are for one iteration.\n");
    Ok(())
}
