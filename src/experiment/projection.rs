//! The cost model carried far beyond what was measured.

use dsgs_core::{Costs, Halo, Placement, Plan, least_traffic_tiles};
use dsgs_report::{Axis, Curve, Figure, LineChart, Point, Stroke, seconds};

use super::design::Series;
use super::figures::workers_axis;
use super::measure::paper_restoration;
use crate::error::Result;

const WORKERS: [usize; 5] = [4, 16, 64, 256, 1024];
const GIGAPIXEL_SIDE: usize = 32_768;

fn chart(costs: &Costs, side: usize, psf_size: usize) -> Result<LineChart> {
    let model = paper_restoration(psf_size)?.outline([1, side + psf_size - 1, side + psf_size - 1])?;
    let series = [Series::SpmdPaper, Series::SpmdDeep, Series::ClientServerTiles];
    let mut curves = series.map(|series| Curve {
        label: series.label().into(),
        colour: series as usize,
        stroke: Stroke::Predicted,
        points: Vec::new(),
    });
    for workers in WORKERS {
        let (Ok(tiles), Ok(client_tiles)) =
            (least_traffic_tiles(&model, workers), least_traffic_tiles(&model, workers - 1))
        else {
            break;
        };
        let mesh = Plan::new(model.clone(), Placement::Mesh { tiles, halo: Halo::Paper })?;
        let star = Plan::new(model.clone(), Placement::StarOfTiles { tiles: client_tiles })?;
        for (curve, plan) in curves.iter_mut().zip([&mesh, &costs.best_halo(&mesh, u32::MAX), &star]) {
            curve.points.push(Point::new(workers as f64, costs.predict(plan)));
        }
    }
    let x = workers_axis(WORKERS.map(|workers| workers as f64).into());
    Ok(LineChart { x, y: Axis::logarithmic("predicted time an iteration", seconds), curves: curves.into() })
}

/// Both architectures on up to 1024 workers: for the measured image, and for a gigapixel one.
pub(super) fn figures(costs: &Costs, side: usize, psf_size: usize) -> Result<Vec<Figure>> {
    let figure = |side| {
        Ok(chart(costs, side, psf_size)?
            .figure(format!("Predicted for {side} × {side} pixels. Nothing here was run. The SPMD curves coincide where deep halos gain nothing."))?)
    };
    [side, GIGAPIXEL_SIDE].into_iter().map(figure).collect()
}
