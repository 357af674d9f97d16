//! The cost model carried far beyond what was run.

use dsgs_core::{Costs, Halo, Placement, Plan, client_tiles, usual_tiles};
use dsgs_report::{Axis, Curve, Figure, LineChart, Point, Stroke, bytes, seconds};

use super::design::Series;
use super::figures::workers_axis;
use super::measure::paper_restoration;
use crate::error::Result;
use crate::library::Prior;

const WORKERS: [usize; 5] = [4, 16, 64, 256, 1024];
const GIGAPIXEL_SIDE: usize = 32_768;

/// What every worker is assumed to be.
pub(super) struct Projection<'a> {
    pub costs: &'a Costs,
    /// The link that those costs were probed on, in words.
    pub link: String,
    /// The bytes that a worker may take.
    pub memory: u64,
    pub prior: Prior,
    pub psf_size: usize,
}

impl Projection<'_> {
    fn figure(&self, side: usize) -> Result<Figure> {
        let observed = side + self.psf_size - 1;
        let model = paper_restoration(self.prior.in_experiments(), self.psf_size)?
            .outline([1, observed, observed])?;
        let series = [
            Series::SpmdPaper,
            Series::SpmdDeep,
            Series::ClientServerTiles,
        ];
        let mut curves = series.map(|series| Curve {
            label: series.label().into(),
            colour: series as usize,
            stroke: Stroke::Predicted,
            points: Vec::new(),
        });
        let mut server_memory = 0;
        for workers in WORKERS {
            let (Ok(tiles), Ok(of_clients)) = (
                usual_tiles(&model, workers),
                client_tiles(&model, workers - 1),
            ) else {
                break;
            };
            let mesh = Plan::new(
                model.clone(),
                Placement::Mesh {
                    tiles,
                    halo: Halo::Paper,
                },
            )?;
            let star = Plan::new(model.clone(), Placement::StarOfTiles { tiles: of_clients })?;
            server_memory = star.memory(0);
            for (curve, plan) in
                curves
                    .iter_mut()
                    .zip([&mesh, &self.costs.best_mesh(&mesh, u32::MAX), &star])
            {
                if plan.memory(0) <= self.memory {
                    curve
                        .points
                        .push(Point::new(workers as f64, self.costs.predict(plan)));
                }
            }
        }
        let [needed, available] = [server_memory, self.memory].map(|size| bytes(size as f64));
        let mut caption = format!(
            "Predicted for {side} × {side} pixels, over {}. Nothing here was run.",
            self.link
        );
        if server_memory > self.memory {
            caption += &format!(
                " Client-server cannot run: its server would need {needed}, and a worker has \
                 {available}. SPMD begins where its tiles fit."
            );
        }
        let x = workers_axis(WORKERS.map(|workers| workers as f64).into());
        let y = Axis::logarithmic("predicted time an iteration", seconds);
        let curves = curves
            .into_iter()
            .filter(|curve| !curve.points.is_empty())
            .collect();
        Ok(LineChart { x, y, curves }.figure(caption)?)
    }

    /// Both architectures on up to 1024 workers: for an image of this side, and for a gigapixel
    /// one.
    pub fn figures(&self, side: usize) -> Result<Vec<Figure>> {
        [side, GIGAPIXEL_SIDE]
            .into_iter()
            .map(|side| self.figure(side))
            .collect()
    }
}
