//! The plots of what was measured.

use std::f64::consts::TAU;

use dsgs_core::{Placement, Plan};
use dsgs_report::{
    Axis, BarChart, Curve, Figure, Graph, GraphLink, LineChart, Point, Stroke, bytes, rate,
    seconds, significant,
};

use super::Kind;
use super::design::{Series, published_speedup};
use super::record::{Measurement, Results, Row};
use crate::error::Result;

/// How a curve is drawn, and its point, if any, for a row at an abscissa.
type Marks = (Stroke, fn(f64, &Row) -> Option<Point>);

const TIME: &str = "time an iteration";

pub(super) fn workers_axis(counts: Vec<f64>) -> Axis {
    Axis::through("workers", significant, counts)
}

/// The varied quantity of a row.
fn abscissa(kind: Kind, row: &Row) -> f64 {
    match kind {
        Kind::Latency => row.latency_seconds,
        Kind::Bandwidth => row.bandwidth_bits_per_second.unwrap_or_default(),
        _ => row.workers as f64,
    }
}

fn chart<'a>(
    kind: Kind,
    rows: impl Iterator<Item = &'a Row> + Clone,
    y: Axis,
    points: &[Marks],
) -> LineChart {
    let values = rows.clone().map(|row| abscissa(kind, row)).collect();
    let x = match kind {
        Kind::Latency => Axis::through("added one-way latency", seconds, values),
        Kind::Bandwidth => Axis::through("bandwidth of each interface", rate, values),
        _ => workers_axis(values),
    };
    let mut curves = Vec::new();
    for series in Series::ALL {
        for &(stroke, point) in points {
            let points: Vec<_> = rows
                .clone()
                .filter(|row| row.series == series)
                .filter_map(|row| point(abscissa(kind, row), row))
                .collect();
            let label = if stroke == Stroke::Measured {
                series.label()
            } else {
                ""
            }
            .into();
            if !points.is_empty() {
                curves.push(Curve {
                    label,
                    colour: series as usize,
                    stroke,
                    points,
                });
            }
        }
    }
    LineChart { x, y, curves }
}

/// The title of an axis of these rows' times or speed-ups, which says what hollow markers mean.
fn title<'a>(quantity: &str, mut rows: impl Iterator<Item = &'a Row>) -> String {
    match rows.find_map(Row::qualifier) {
        Some(qualifier) => format!("{quantity} (hollow: {qualifier})"),
        None => quantity.into(),
    }
}

fn speedups<'a>(
    kind: Kind,
    rows: impl Iterator<Item = &'a Row> + Clone,
    opening: &str,
) -> Result<Figure> {
    let ours = |x, row: &Row| {
        Some(Point {
            hollow: row.is_simulated(),
            ..Point::new(x, row.speedup?)
        })
    };
    let axis = Axis::logarithmic(&title("speed-up", rows.clone()), significant);
    let mut chart = chart(kind, rows.clone(), axis, &[(Stroke::Measured, ours)]);
    let published = |row: &Row| {
        Some(Point::new(
            row.workers as f64,
            published_speedup(kind, row.workers, row.psf_size)?,
        ))
    };
    let points: Vec<Point> = rows
        .filter(|row| row.series == Series::SpmdPaper)
        .filter_map(published)
        .collect();
    let mut caption = format!("{opening}Pixels sampled a second, against one worker.");
    if !points.is_empty() {
        chart.curves.push(Curve {
            label: "as published".into(),
            colour: 5,
            stroke: Stroke::Measured,
            points,
        });
        let sizes = if kind == Kind::Strong {
            "512 × 512 pixels"
        } else {
            "256 × 256 pixels a worker"
        };
        caption += &format!(
            " The published figures are the paper's, for {sizes}, in Python, with MPI through the \
             shared memory of one machine."
        );
    }
    Ok(chart.figure(caption)?)
}

/// Speed-up and time against the varied quantity, for each PSF size of strong scaling; then the
/// traffic.
pub(super) fn sweeps(results: &Results) -> Result<Vec<Figure>> {
    let kind = results.kind;
    let measured = |x, row: &Row| {
        let spread = [row.seconds_per_iteration_min, row.seconds_per_iteration_max];
        Some(Point {
            x,
            y: row.seconds_per_iteration,
            spread,
            hollow: row.qualifier().is_some(),
        })
    };
    let predicted = |x, row: &Row| {
        if row.is_fair() {
            Some(Point::new(x, row.predicted_seconds_per_iteration))
        } else {
            None
        }
    };
    let group = |row: &Row| {
        if kind == Kind::Strong {
            Some(row.psf_size)
        } else {
            None
        }
    };
    let mut groups: Vec<Option<usize>> = results.rows().map(group).collect();
    groups.dedup();
    let mut figures = Vec::new();
    for &group in &groups {
        let rows = results
            .rows()
            .filter(|row| group.is_none_or(|size| row.psf_size == size));
        let opening = group
            .map(|size| format!("L = {size}. "))
            .unwrap_or_default();
        if matches!(kind, Kind::Strong | Kind::Weak) {
            figures.push(speedups(kind, rows.clone(), &opening)?);
        }
        let caption = format!(
            "{opening}Markers are medians, with bars from the fastest repeat to the slowest. \
             Dashed lines are the cost model's predictions."
        );
        let strokes: [Marks; 2] = [(Stroke::Measured, measured), (Stroke::Predicted, predicted)];
        let axis = Axis::logarithmic(&title(TIME, rows.clone()), seconds);
        figures.push(chart(kind, rows, axis, &strokes).figure(caption)?);
    }
    let rows = results
        .rows()
        .filter(|row| groups[0].is_none_or(|size| row.psf_size == size));
    let traffic = |x, row: &Row| {
        if row.workers > 1 {
            Some(Point::new(x, row.busiest_worker_bytes_per_iteration))
        } else {
            None
        }
    };
    if rows.clone().any(|row| row.workers > 1) {
        let chart = chart(
            kind,
            rows,
            Axis::logarithmic("bytes an iteration", bytes),
            &[(Stroke::Measured, traffic)],
        );
        figures.push(chart.figure(
            "Bytes that the busiest worker sent and received. In client-server that is the server.",
        )?);
    }
    Ok(figures)
}

/// Compute against waiting, and the busiest worker's traffic, at one point.
pub(super) fn breakdown(point: &[&Measurement]) -> Result<Vec<Figure>> {
    let qualifier = point[0]
        .row
        .qualifier()
        .map(|word| format!(" ({word})"))
        .unwrap_or_default();
    let bars = |parts: fn(&Row) -> Vec<f64>| {
        point
            .iter()
            .map(|Measurement { row, .. }| (row.label(), parts(row)))
            .collect()
    };
    let time = BarChart {
        axis: Axis::linear(&format!("{TIME}{qualifier}"), seconds),
        parts: vec!["computing".into(), "waiting".into()],
        bars: bars(|row| vec![row.compute_seconds, row.wait_seconds]),
    };
    let traffic = BarChart {
        axis: Axis::linear("bytes an iteration", bytes),
        parts: Vec::new(),
        bars: bars(|row| vec![row.busiest_worker_bytes_per_iteration]),
    };
    Ok(vec![
        time.figure("Where the average worker's time went.")?,
        traffic.figure("Bytes that the busiest worker sent and received.")?,
    ])
}

/// Each pair of workers that talk, with their bytes an iteration as its weight.
fn links(plan: &Plan) -> Vec<GraphLink> {
    let mut links = Vec::new();
    for rank in 0..plan.placement().workers() {
        for (peer, bytes) in plan.link_bytes(rank) {
            if peer > rank {
                links.push(GraphLink {
                    ends: [rank, peer],
                    weight: bytes,
                });
            }
        }
    }
    links
}

fn busiest_link(plan: &Plan) -> f64 {
    links(plan)
        .iter()
        .map(|link| link.weight)
        .fold(0.0, f64::max)
}

/// Where in the unit square a worker is drawn: on its tile, or around its server. Strips wind to
/// and fro.
fn place(placement: Placement, rank: usize) -> [f64; 2] {
    const LONGEST_LINE: usize = 8;
    let share = |index: usize, count: usize| {
        if count > 1 {
            index as f64 / (count - 1) as f64
        } else {
            0.5
        }
    };
    let workers = placement.workers();
    match placement {
        Placement::Mesh { tiles, .. } if tiles.contains(&workers) && workers > LONGEST_LINE => {
            let side = (workers - 1).isqrt() + 1;
            let row = rank / side;
            let column = if row.is_multiple_of(2) {
                rank % side
            } else {
                side - 1 - rank % side
            };
            [share(column, side), share(row, workers.div_ceil(side))]
        }
        Placement::Mesh {
            tiles: [_, rows, columns],
            ..
        } => [share(rank % columns, columns), share(rank / columns, rows)],
        _ if rank == 0 => [0.5, 0.5],
        _ => {
            let angle = TAU * (rank - 1) as f64 / (workers - 1) as f64;
            [0.5 + 0.5 * angle.sin(), 0.5 - 0.5 * angle.cos()]
        }
    }
}

/// The communication graph of each architecture at one point, with links as wide as their traffic.
pub(super) fn graphs(point: &[&Measurement]) -> Result<Vec<Figure>> {
    let scale = point
        .iter()
        .map(|measurement| busiest_link(&measurement.plan))
        .fold(1.0, f64::max);
    let mut figures = Vec::new();
    for Measurement { row, plan, .. } in point {
        if row.transport != point[0].row.transport {
            continue;
        }
        let mut links = links(plan);
        links.iter_mut().for_each(|link| link.weight /= scale);
        let nodes = (0..row.workers)
            .map(|rank| place(plan.placement(), rank))
            .collect();
        let caption = format!(
            "{}: up to {} an iteration on a link.",
            row.series.label(),
            bytes(busiest_link(plan))
        );
        figures.push(
            Graph {
                nodes,
                links,
                colour: row.series as usize,
            }
            .figure(caption)?,
        );
    }
    Ok(figures)
}
