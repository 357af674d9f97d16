//! The `plan` command.

use dsgs_core::{Costs, Field, Operator, Plan, Problem, describe};
use dsgs_report::{bytes, seconds};

use super::print;
use crate::checkpoint::{Goal, Settings};
use crate::control::Control;
use crate::error::Result;
use crate::library::Input;
use crate::orchestrator::{Cluster, Deployment, Prober, describe_costs, describe_plan};
use crate::remarks::Severity;
use crate::run::{check_size, usual_iterations};
use crate::{Options, machine};

/// Measures the hosts, or else as many workers as have a core here.
fn probe(deployment: &Deployment, problem: &Problem, plan: &Plan) -> Result<Costs> {
    let workers = plan.placement().workers();
    let cluster = Cluster::new(
        deployment,
        workers.min(machine::cores().max(2)),
        &Control::default(),
    )?;
    let fewer = Deployment {
        tiles: None,
        split: None,
        owners: None,
        ..deployment.clone()
    };
    let count = cluster.members().len();
    let probed = if count == workers {
        plan.clone()
    } else {
        fewer.plan(&problem.model, count)?
    };
    let mut costs = Prober::new(&cluster).costs(problem, &probed, deployment.emulation)?;
    if deployment.hosts.is_none() {
        costs.network.hosts = vec![0; workers];
    }
    Ok(costs)
}

pub(super) fn show(input: Input, options: &Options) -> Result<()> {
    options.check()?;
    let deployment = options.workers.deployment()?;
    let mut task = input.task(options)?;
    let Settings { chain, goal, .. } = options.settings(&task)?;
    let outline = task.outline()?;
    let iterations = usual_iterations(goal, &chain, &outline);
    let frames = task.subjects.iter().flatten().count();
    let problem = match check_size(&outline, &deployment) {
        Ok(()) => Ok(task.take_problem()?),
        Err(too_large) => Err(too_large),
    };
    let model = problem.as_ref().map_or(&outline, |problem| &problem.model);
    let lanes = deployment.side_by_side(model, frames);
    let workers = if lanes.is_some() {
        1
    } else {
        deployment.worker_count(model)
    };
    let mut plan = deployment.plan(model, workers)?;
    let costs = match &problem {
        Ok(problem) => probe(&deployment, problem, &plan),
        Err(too_large) => Err(too_large.clone().into()),
    };
    if let Ok(costs) = &costs
        && deployment.chooses_halo(&plan)
    {
        plan = deployment.fastest_mesh(costs, &plan, iterations);
    }

    print(format_args!(
        "input       {}\nunknowns    {}\n",
        task.title,
        describe(model.shape)
    ));
    if let Operator::Convolution(convolution) = &model.terms[0].operator {
        print(format_args!(
            "blur        {}, {}\n",
            describe(convolution.taps().shape),
            convolution.method()
        ));
    }
    let placement = match lanes {
        Some(count) => format!("whole frames side by side, on {count} workers like this one"),
        None => describe_plan(&plan),
    };
    print(format_args!("placement   {placement}\n\n"));
    print_workers(&plan, iterations);

    print(format_args!(
        "checkpoint  {} on disk for each frame, and up to twice that while it runs\n",
        bytes(model.state_bytes(chain.kept(chain.iterations)) as f64)
    ));
    if goal == Goal::Enough {
        print(format_args!(
            "iterations  about {iterations} for each frame if the scene mixes well, and at most {}\n",
            chain.iterations
        ));
    }
    match costs {
        Ok(costs) => {
            let turns = frames.div_ceil(lanes.unwrap_or(1));
            let each = costs.predict(&plan);
            let [each, total] = [each, each * f64::from(iterations) * turns as f64].map(seconds);
            print(format_args!("probes      {}\n", describe_costs(&costs)));
            print(format_args!(
                "prediction  {each} an iteration and {total} in all, if each worker has a core\n"
            ));
        }
        Err(error) => {
            let reason = options.caller.word(&error.to_string());
            print(format_args!("prediction  none: {reason}\n"));
        }
    }
    for warning in task
        .remarks
        .texts(Severity::Warning)
        .chain(&plan.inefficiencies())
    {
        print(format_args!(
            "warning     {}\n",
            options.caller.word(warning)
        ));
    }
    Ok(())
}

fn print_workers(plan: &Plan, iterations: u32) {
    let flops: Vec<f64> = (0..plan.placement().workers())
        .map(|rank| plan.flops(rank))
        .collect();
    let mean = flops.iter().sum::<f64>() / flops.len() as f64;
    let each = |total: u64| total as f64 / f64::from(iterations);
    print(
        "worker     unknowns    memory   messages     bytes sent  bytes received   load  peers\n",
    );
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
        "\nMessages sent and bytes are for one iteration. A load of 1 is the mean of the workers' \
         operations.\n\n",
    );
}
