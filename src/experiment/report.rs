//! An experiment's `report.html`.

use dsgs_report::{Block, Page, Table, bytes, rate, seconds, significant};

use super::record::{Measurement, Results, Row};
use super::{Kind, figures, finding, projection};
use crate::error::{Error, Result};
use crate::orchestrator::{Member, describe_costs};

/// The page, and its first plot as an SVG file.
pub(super) fn render(results: &Results) -> Result<(String, String)> {
    let kind = results.kind;
    // The point at which the network matters most.
    let focus = if kind == Kind::Bandwidth { 0 } else { results.finished_points().saturating_sub(1) };
    let point: Vec<&Measurement> =
        results.measurements.iter().filter(|measurement| measurement.row.point == focus).collect();
    let Some(&Measurement { row, .. }) = point.first() else {
        return Err(Error::Defect("a report needs a finished point".into()));
    };
    let place = finding::place(kind, row);

    let mut blocks = vec![Block::Text(introduction(results, row))];
    if results.finished_points() < results.planned_points {
        blocks.push(Block::Warning(format!(
            "Unfinished: {} of {} points were measured.",
            results.finished_points(),
            results.planned_points
        )));
    }
    if results.rows().any(|row| row.oversubscribed) {
        blocks.push(Block::Warning("Marked points ran more workers than their host has cores. Their bytes are exact, but their times say little about a real cluster.".into()));
    }
    let sweeps = if kind == Kind::Architecture { Vec::new() } else { figures::sweeps(results)? };
    let breakdown = figures::breakdown(&point)?;
    let headline = sweeps.first().unwrap_or(&breakdown[0]).markup().to_owned();
    if !sweeps.is_empty() {
        blocks.extend([Block::Heading("Time and traffic".into()), Block::Figures(sweeps)]);
    }
    blocks.extend([
        Block::Heading(format!("Computing, waiting and traffic at {place}")),
        Block::Figures(breakdown),
    ]);
    blocks.extend([
        Block::Heading(format!("Who talks to whom at {place}")),
        Block::Figures(figures::graphs(&point)?),
    ]);

    // The probes of the least hampered point.
    let linked = || results.measurements.iter().filter(|measurement| measurement.row.workers > 1);
    let probed = if kind == Kind::Bandwidth { linked().next_back() } else { linked().next() };
    if let Some(Measurement { row, costs, .. }) = probed
        && results.finished_points() == results.planned_points
    {
        let caveat = if row.oversubscribed {
            " These workers shared cores, so the figures are pessimistic."
        } else {
            ""
        };
        blocks.extend([
            Block::Heading("Projection from the cost model (not measured)".into()),
            Block::Text(format!(
                "Probes at {} gave {}. The plots assume such a core and such a link for every worker, and a network that is never congested.{caveat}",
                finding::place(kind, row),
                describe_costs(costs)
            )),
            Block::Figures(projection::figures(costs, row.size, row.psf_size)?),
        ]);
    }
    blocks.extend([Block::Heading("All measurements".into()), Block::Table(measurements(results))]);
    blocks.extend([Block::Heading(format!("Each worker at {place}")), Block::Table(stats(&point))]);
    blocks.extend([Block::Heading("Hardware".into()), Block::Table(hardware(&results.members))]);
    blocks.extend([Block::Heading("Command".into()), Block::Code(results.command.clone())]);
    let title =
        format!("dsgs {}: {} experiment", env!("CARGO_PKG_VERSION"), format!("{kind:?}").to_lowercase());
    Ok((Page { title, finding: finding::sentence(results), blocks }.html()?, headline))
}

fn introduction(results: &Results, row: &Row) -> String {
    let problem = match results.kind {
        Kind::Weak => "an image that grows with the workers".into(),
        Kind::Strong => format!("a {0} × {0} image with an L × L PSF", row.size),
        _ => format!(
            "a {0} × {0} image with a {1} × {1} PSF on {2} workers",
            row.size, row.psf_size, row.workers
        ),
    };
    let mut emulated = Vec::new();
    if results.kind != Kind::Latency && row.latency_seconds > 0.0 {
        emulated.push(format!("{} of latency", seconds(row.latency_seconds)));
    }
    if row.jitter_seconds > 0.0 {
        emulated.push(format!("{} of jitter", seconds(row.jitter_seconds)));
    }
    if results.kind != Kind::Bandwidth {
        emulated.extend(row.bandwidth_bits_per_second.map(rate));
    }
    let links = if emulated.is_empty() {
        String::new()
    } else {
        format!(" All links had an emulated {}.", emulated.join(" and "))
    };
    format!(
        "Poisson deconvolution of {problem}. In SPMD each worker owns a tile and trades its borders with its neighbours: twice an \
         iteration on the paper's schedule, or once every few iterations with deep halos (the paper's schedule again, where the cost model sees no gain). In client-server, worker 0 owns the image \
         and sends it to its clients in every iteration. At each point all architectures drew the same samples, bit for bit, so only \
         the cost differs.{links}"
    )
}

fn measurements(results: &Results) -> Table {
    let scaling = matches!(results.kind, Kind::Strong | Kind::Weak);
    let header = [
        "Point",
        "Architecture",
        "Halo",
        "Time an iteration",
        "Fastest to slowest",
        "Predicted",
        "Busiest worker",
        "Messages",
        "Speed-up",
    ];
    let columns = header.len() - usize::from(!scaling);
    let cells = |row: &Row| {
        let mut cells = vec![
            format!(
                "{}{}",
                finding::place(results.kind, row),
                if row.oversubscribed { " (cores shared)" } else { "" }
            ),
            row.label(),
            row.halo.clone(),
            seconds(row.seconds_per_iteration),
            format!(
                "{} to {}",
                seconds(row.seconds_per_iteration_min),
                seconds(row.seconds_per_iteration_max)
            ),
            seconds(row.predicted_seconds_per_iteration),
            bytes(row.busiest_worker_bytes_per_iteration),
            significant(row.messages_per_iteration),
            row.speedup.map_or("not claimed".into(), |speedup| format!("{speedup:.2}")),
        ];
        cells.truncate(columns);
        cells
    };
    Table::new(&header[..columns], results.rows().map(cells))
}

fn stats(point: &[&Measurement]) -> Table {
    let rows = point.iter().flat_map(|Measurement { row, stats, .. }| {
        stats.iter().enumerate().map(|(rank, worker)| {
            let each = f64::from(worker.iterations);
            let traffic = worker.traffic;
            vec![
                row.label(),
                rank.to_string(),
                seconds(worker.compute_seconds() / each),
                seconds(worker.wait_seconds / each),
                bytes(traffic.bytes_sent as f64 / each),
                bytes(traffic.bytes_received as f64 / each),
                [traffic.messages_sent, traffic.messages_received]
                    .map(|count| significant(count as f64 / each))
                    .join(", "),
            ]
        })
    });
    Table::new(
        &["Architecture", "Worker", "Computing", "Waiting", "Sent", "Received", "Messages out, in"],
        rows,
    )
}

fn hardware(members: &[Member]) -> Table {
    let mut machines: Vec<&str> = Vec::new();
    let rows = members.iter().enumerate().map(|(rank, Member { name, description })| {
        let known = machines.iter().position(|&machine| machine == description.machine);
        let machine = known.unwrap_or(machines.len()) + 1;
        if known.is_none() {
            machines.push(&description.machine);
        }
        let cores = description.cores.to_string();
        let processor = description.processor.clone();
        vec![rank.to_string(), name.clone(), machine.to_string(), processor, cores, description.simd.clone()]
    });
    Table::new(&["Worker", "Address", "Host", "Processor", "Cores", "Kernels"], rows.collect::<Vec<_>>())
}
