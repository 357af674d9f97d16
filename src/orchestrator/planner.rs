//! The plan for the workers that a run has at the moment.

use dsgs_core::{Halo, Model, Placement, Plan, Problem};

use super::{Arrays, Cluster, Deployment, Mode, Prober, Start, WorkerPool, describe_plan};
use crate::control::Control;
use crate::error::Result;
use crate::job::Transport;

/// A plan whose halo has been chosen, for one set of workers.
struct Chosen {
    generation: u32,
    plan: Plan,
}

pub(crate) struct Planner {
    deployment: Deployment,
    /// The number of workers that the deployment stands for, before any is contacted.
    pub workers: usize,
    /// Whether each worker takes whole frames.
    pub is_side_by_side: bool,
    /// The plan that showed that the deployment suits the first model, until it is used.
    trial: Option<Plan>,
    chosen: Option<Chosen>,
}

impl Planner {
    /// Checks that the deployment suits the first model of so many `frames`, before any worker is
    /// started.
    pub fn new(deployment: &Deployment, model: &Model, frames: usize) -> Result<Self> {
        let lanes = deployment.side_by_side(model, frames);
        let workers = lanes.unwrap_or_else(|| deployment.worker_count(model));
        let trial = match lanes {
            Some(_) => None,
            None => Some(deployment.plan(model, workers)?),
        };
        Ok(Self {
            deployment: deployment.clone(),
            workers,
            is_side_by_side: lanes.is_some(),
            trial,
            chosen: None,
        })
    }

    /// The plan for `model`. The frames of a run differ in their numbers only, so they share a
    /// placement as far as they can.
    pub fn plan(
        &mut self,
        pool: &WorkerPool,
        model: &Model,
        arrays: &dyn Arrays,
        iterations: u32,
    ) -> Result<Plan> {
        if self.is_side_by_side {
            return Ok(Plan::new(model.clone(), Placement::SERIAL)?);
        }
        if let Some(Chosen { generation, plan }) = &self.chosen
            && *generation == pool.generation()
        {
            // A hypergraph is the only frame of its run, and takes long to partition.
            if model.is_hypergraph() {
                return Ok(plan.clone());
            }
            // A frame with a PSF of its own may need another halo.
            if let Ok(plan) = Plan::new(model.clone(), plan.placement()) {
                return Ok(plan);
            }
        }
        let cluster = pool.cluster();
        let count = cluster.members().len();
        let plan = match self.trial.take() {
            _ if pool.is_short() => self.plan_for_fewer(model, count)?,
            Some(plan) if count == self.workers => plan,
            _ => self.deployment.plan(model, count)?,
        };
        let plan = self.with_best_halo(cluster, plan, arrays, iterations)?;
        match cluster.transport {
            Transport::Grpc => tracing::info!("running on {}", describe_plan(&plan)),
            other => tracing::info!(
                "running on {}, over {}",
                describe_plan(&plan),
                other.label()
            ),
        }
        self.chosen = Some(Chosen {
            generation: pool.generation(),
            plan: plan.clone(),
        });
        Ok(plan)
    }

    /// The plan for as many of `count` workers as can share `model`, whatever grid was asked for.
    fn plan_for_fewer(&self, model: &Model, count: usize) -> Result<Plan> {
        let free = Deployment {
            tiles: None,
            owners: None,
            ..self.deployment.clone()
        };
        match (2..=count)
            .rev()
            .find_map(|count| free.plan(model, count).ok())
        {
            Some(plan) => Ok(plan),
            None => Deployment {
                mode: Mode::Spmd,
                ..free
            }
            .plan(model, 1),
        }
    }

    /// `plan` with the halo that suits the cluster's links, if that is left to choose.
    fn with_best_halo(
        &self,
        cluster: &Cluster,
        plan: Plan,
        arrays: &dyn Arrays,
        iterations: u32,
    ) -> Result<Plan> {
        if self.deployment.chooses_halo(&plan) {
            let costs = Prober::new(cluster).costs(arrays, &plan, self.deployment.emulation)?;
            let costs = costs.crowded(cluster.crowding(plan.placement().workers()));
            return Ok(self.deployment.fastest_mesh(&costs, &plan, iterations));
        }
        if let Some(Halo::Deep(_)) = self.deployment.halo
            && let Placement::Mesh {
                halo: Halo::Paper, ..
            } = plan.placement()
        {
            tracing::info!(
                "FFT convolutions and matrices have no deep halos, so this run keeps the paper's \
                 schedule"
            );
        }
        Ok(plan)
    }
}

/// The workers and the plan for one problem.
pub(crate) fn prepare(
    deployment: &Deployment,
    problem: &Problem,
    iterations: u32,
    control: &Control,
) -> Result<(WorkerPool, Plan)> {
    let mut planner = Planner::new(deployment, &problem.model, 1)?;
    let pool = WorkerPool::gather(deployment, planner.workers, Start::New, control)?;
    let plan = planner.plan(&pool, &problem.model, problem, iterations)?;
    Ok((pool, plan))
}
