//! The `plan` command.

use dsgs_core::imaging::{Posed, describe};
use dsgs_core::{Costs, Field, Operator, Plan, Problem};
use dsgs_report::{bytes, seconds};

use super::orchestrate::RunFlags;
use super::print;
use crate::error::Result;
use crate::machine;
use crate::orchestrator::{Layout, describe_costs, describe_plan, measure_costs};

/// Measures the hosts, or else as many workers as have a core here.
fn probe(layout: &Layout, problem: &Problem, plan: &Plan) -> Result<Costs> {
    let workers = plan.placement().workers();
    let cluster = layout.cluster(workers.min(machine::cores().max(2)))?;
    let fewer = Layout { tiles: None, split: None, owners: None, ..layout.clone() };
    let count = cluster.members().len();
    let probed = if count == workers { plan.clone() } else { fewer.plan(&problem.model, count)? };
    measure_costs(&cluster, problem, &probed, layout.emulation)
}

pub(super) fn show(flags: &RunFlags) -> Result<()> {
    let chain = flags.chain.chain()?;
    let layout = flags.placement.layout()?;
    let mut task = flags.task(&chain)?;
    let mut arrays = Vec::new();
    let first = task.sources.swap_remove(0);
    let Posed { model, frame, .. } =
        task.pose(first, &mut |field, grid| arrays.push((field, grid.clone())))?;
    let problem = Problem { model, frame, arrays };
    let model = &problem.model;
    let mut plan = layout.plan(model, layout.worker_count(model))?;
    let costs = probe(&layout, &problem, &plan);
    if let Ok(costs) = &costs
        && layout.chooses_halo(&plan)
    {
        plan = costs.best_halo(&plan, chain.iterations);
    }

    print(format_args!("input       {}\nunknowns    {}\n", task.title, describe(model.shape)));
    if let Operator::Convolution(convolution) = &model.terms[0].operator {
        print(format_args!(
            "blur        {}, {}\n",
            describe(convolution.parts().0.shape),
            convolution.method()
        ));
    }
    print(format_args!("placement   {}\n\n", describe_plan(&plan)));
    print_workers(&plan, chain.iterations);
    let words = |field: Field| model.extent(field).len() * field.width();
    let state: usize = model.state_fields(chain.kept(chain.iterations)).into_iter().map(words).sum();
    print(format_args!(
        "checkpoint  {} on disk for each frame, and up to twice that while it runs\n",
        bytes(4.0 * state as f64)
    ));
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
    task.warnings
        .iter()
        .chain(&plan.inefficiencies())
        .for_each(|warning| print(format_args!("warning     {warning}\n")));
    Ok(())
}

fn print_workers(plan: &Plan, iterations: u32) {
    let flops: Vec<f64> = (0..plan.placement().workers()).map(|rank| plan.flops(rank)).collect();
    let mean = flops.iter().sum::<f64>() / flops.len() as f64;
    let each = |total: u64| total as f64 / f64::from(iterations);
    print("worker     unknowns    memory   messages     bytes sent  bytes received   load  peers\n");
    for (rank, flops) in flops.iter().enumerate() {
        let traffic = plan.traffic(rank, iterations);
        let peers: Vec<String> = plan.peers(rank).iter().map(usize::to_string).collect();
        print(format_args!(
            "{rank:>6} {:>12} {:>9} {:>10.2} {:>14.0} {:>15.0} {:>6.2}  {}\n",
            plan.shard(rank).owns(Field::X).len(),
            bytes(plan.memory(rank) as f64),
            each(traffic.messages_sent),
            each(traffic.bytes_sent),
            each(traffic.bytes_received),
            flops / mean,
            peers.join(","),
        ));
    }
    print(
        "\nMessages sent and bytes are for one iteration. A load of 1 is the mean of the workers' operations.\n\n",
    );
}
