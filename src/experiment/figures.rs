//! The plots of what was measured.

use std::f64::consts::TAU;

use dsgs_core::Placement;
use dsgs_report::{
    Axis, BarChart, Curve, Figure, Graph, LineChart, Point, Stroke, bytes, rate, seconds, significant,
};

use super::Kind;
use super::design::Series;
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
            let label = if stroke == Stroke::Measured { series.label() } else { "" }.into();
            if !points.is_empty() {
                curves.push(Curve { label, colour: series as usize, stroke, points });
            }
        }
    }
    LineChart { x, y, curves }
}

/// Time against the varied quantity, one figure for each PSF size of strong scaling.
pub(super) fn sweeps(results: &Results) -> Result<Vec<Figure>> {
    let kind = results.kind;
    let measured = |x, row: &Row| {
        let spread = [row.seconds_per_iteration_min, row.seconds_per_iteration_max];
        Some(Point { x, y: row.seconds_per_iteration, spread, hollow: row.oversubscribed })
    };
    let predicted =
        |x, row: &Row| (!row.oversubscribed).then(|| Point::new(x, row.predicted_seconds_per_iteration));
    let mut groups: Vec<_> =
        results.rows().map(|row| (kind == Kind::Strong).then_some(row.psf_size)).collect();
    groups.dedup();
    let mut figures = Vec::new();
    for &group in &groups {
        let rows = results.rows().filter(|row| group.is_none_or(|size| row.psf_size == size));
        let caption = format!(
            "{}Markers are medians, with bars from the fastest repeat to the slowest{}. Dashed lines are the cost model's predictions.",
            group.map(|size| format!("L = {size}. ")).unwrap_or_default(),
            if rows.clone().any(|row| row.oversubscribed) {
                "; hollow ones had more workers than cores"
            } else {
                ""
            }
        );
        let strokes: [Marks; 2] = [(Stroke::Measured, measured), (Stroke::Predicted, predicted)];
        figures.push(chart(kind, rows, Axis::logarithmic(TIME, seconds), &strokes).figure(caption)?);
    }
    let rows = results.rows().filter(|row| groups[0].is_none_or(|size| row.psf_size == size));
    let traffic =
        |x, row: &Row| (row.workers > 1).then(|| Point::new(x, row.busiest_worker_bytes_per_iteration));
    if rows.clone().any(|row| row.workers > 1) {
        let chart =
            chart(kind, rows, Axis::logarithmic("bytes an iteration", bytes), &[(Stroke::Measured, traffic)]);
        figures.push(chart.figure(
            "Bytes that the busiest worker sent and received. In client-server that is the server.",
        )?);
    }
    Ok(figures)
}

/// Compute against waiting, and the busiest worker's traffic, at one point.
pub(super) fn breakdown(point: &[&Measurement]) -> Result<Vec<Figure>> {
    let name = |row: &Row| format!("{}{}", row.label(), if row.oversubscribed { " *" } else { "" });
    let bars = |parts: fn(&Row) -> Vec<f64>| {
        point.iter().map(|Measurement { row, .. }| (name(row), parts(row))).collect()
    };
    let time = BarChart {
        axis: Axis::linear(TIME, seconds),
        parts: vec!["computing".into(), "waiting".into()],
        bars: bars(|row| vec![row.compute_seconds, row.wait_seconds]),
    };
    let traffic = BarChart {
        axis: Axis::linear("bytes an iteration", bytes),
        parts: Vec::new(),
        bars: bars(|row| vec![row.busiest_worker_bytes_per_iteration]),
    };
    let shared = if point.iter().any(|measurement| measurement.row.oversubscribed) {
        " A star marks more workers than cores."
    } else {
        ""
    };
    Ok(vec![
        time.figure(format!("Where the average worker's time went.{shared}"))?,
        traffic.figure("Bytes that the busiest worker sent and received.")?,
    ])
}

/// The communication graph of each architecture at one point, with links as wide as their traffic.
pub(super) fn graphs(point: &[&Measurement]) -> Result<Vec<Figure>> {
    let links = |Measurement { plan, .. }: &Measurement| {
        let of_rank = |rank| {
            plan.link_bytes(rank)
                .into_iter()
                .filter(move |&(peer, _)| peer > rank)
                .map(move |(peer, bytes)| (rank, peer, bytes))
        };
        (0..plan.placement().workers()).flat_map(of_rank).collect::<Vec<_>>()
    };
    let widest = |links: &[(usize, usize, f64)]| links.iter().map(|link| link.2).fold(0.0, f64::max);
    let scale = point.iter().map(|measurement| widest(&links(measurement))).fold(1.0, f64::max);
    let figure = |measurement: &&Measurement| {
        let links = links(measurement);
        let Row { workers, series, .. } = &measurement.row;
        let share =
            |index: usize, count: usize| if count > 1 { index as f64 / (count - 1) as f64 } else { 0.5 };
        let place = |rank: usize| match measurement.plan.placement() {
            Placement::Mesh { tiles: [_, rows, columns], .. } => {
                [share(rank % columns, columns), share(rank / columns, rows)]
            }
            _ if rank == 0 => [0.5, 0.5],
            _ => {
                let (sine, cosine) = (TAU * (rank - 1) as f64 / (workers - 1) as f64).sin_cos();
                [0.5 + 0.5 * sine, 0.5 - 0.5 * cosine]
            }
        };
        let caption = format!("{}: up to {} an iteration on a link.", series.label(), bytes(widest(&links)));
        let links = links.into_iter().map(|(from, to, bytes)| (from, to, bytes / scale)).collect();
        Ok(Graph { nodes: (0..*workers).map(place).collect(), links, colour: *series as usize }
            .figure(caption)?)
    };
    point
        .iter()
        .filter(|measurement| measurement.row.transport == point[0].row.transport)
        .map(figure)
        .collect()
}
