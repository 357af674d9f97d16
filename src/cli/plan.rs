//! The `plan` command.

use dsgs_core::imaging::describe;
use dsgs_core::{Costs, Field, Operator, Problem};
use dsgs_report::{bytes, seconds};

use super::orchestrate::RunFlags;
use super::print;
use crate::error::Result;
use crate::machine;
use crate::orchestrator::{Layout, Mode, describe_costs, describe_placement, measure_costs};

/// Measures the hosts, or else as many of `workers` as have a core here.
fn probe(layout: &Layout, problem: &Problem, workers: usize) -> Result<Costs> {
    let cluster = layout.cluster(workers.min(machine::cores().max(2)))?;
    let mesh = Layout { mode: Mode::Spmd, tiles: None, halo: None, ..layout.clone() };
    measure_costs(&cluster, problem, &mesh.plan(&problem.model, cluster.members().len())?, layout.emulation)
}

pub(super) fn show(flags: &RunFlags) -> Result<()> {
    let (chain, layout) = (flags.chain.chain()?, flags.placement.layout()?);
    let (observation, restoration) = flags.model.observe(flags.input.as_deref())?;
    let observed = describe(observation.counts.shape);
    let problem = restoration.problem(observation.counts)?;
    let model = &problem.model;
    let mut plan = layout.plan(model, layout.worker_count(model))?;
    let costs = probe(&layout, &problem, plan.placement().workers());
    if let Ok(costs) = &costs
        && layout.chooses_halo(&plan)
    {
        plan = costs.best_halo(&plan, chain.iterations);
    }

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
    print("\nMessages sent and bytes are for one iteration.\n\n");
    match costs {
        Ok(costs) => {
            let each = costs.predict(&plan);
            let [each, total] = [each, each * f64::from(chain.iterations)].map(seconds);
            print(format_args!("probes      {}\n", describe_costs(&costs)));
            print(format_args!(
                "prediction  {each} an iteration and {total} in all, if each worker has a core\n"
            ));
        }
        Err(error) => print(format_args!("prediction  none, since the probes failed: {error}\n")),
    }
    Ok(())
}
