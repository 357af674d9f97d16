//! An experiment's `report.html`.

use dsgs_core::Costs;
use dsgs_report::{Block, Page, Table, bytes, rate, seconds, significant};

use super::design::{Series, published_speedup};
use super::projection::Projection;
use super::record::{Measurement, Results, Row};
use super::{Kind, figures, finding, map};
use crate::error::{Error, Result};

use crate::orchestrator::{Member, describe_costs};

/// The page, and its first plot as an SVG file.
pub(super) fn render(results: &Results, finding: &str) -> Result<(String, String)> {
    let kind = results.kind;
    // The point at which the network matters most.
    let focus = if kind == Kind::Bandwidth {
        0
    } else {
        results.finished_points().saturating_sub(1)
    };
    let point: Vec<&Measurement> = results
        .measurements
        .iter()
        .filter(|measurement| measurement.row.point == focus)
        .collect();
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
    if results.rows().any(Row::is_simulated) {
        blocks.push(Block::Warning(
            "Marked times are simulated, not measured. The real workers ran the real chain and \
             sent the real bytes, but each kept a virtual clock: its own processor time, and the \
             waits that it would have had with a core to itself. Links between hosts count as \
             they were probed. That leaves out the time to wake a thread, congestion, and the \
             noise of a real cluster."
                .into(),
        ));
    }
    if !results.rows().all(Row::is_fair) {
        blocks.push(Block::Warning(
            "Marked points ran more workers than their host has cores. Their bytes are exact, but \
             their times say little about a real cluster."
                .into(),
        ));
    }
    let (heading, sweeps) = match kind {
        Kind::Architecture => ("", Vec::new()),
        Kind::Map => ("Who wins where", vec![map::figure(results)?]),
        _ => ("Time and traffic", figures::sweeps(results)?),
    };
    let breakdown = figures::breakdown(&point)?;
    let headline = sweeps.first().unwrap_or(&breakdown[0]).markup().to_owned();
    if !sweeps.is_empty() {
        blocks.extend([Block::Heading(heading.into()), Block::Figures(sweeps)]);
    }
    blocks.extend([
        Block::Heading(format!("Computing, waiting and traffic at {place}")),
        Block::Figures(breakdown),
    ]);
    blocks.extend([
        Block::Heading(format!("Who talks to whom at {place}")),
        Block::Figures(figures::graphs(&point)?),
    ]);

    if results.finished_points() == results.planned_points {
        blocks.extend(projection(results)?);
    }
    blocks.extend([
        Block::Heading("All times".into()),
        Block::Table(measurements(results)),
    ]);
    blocks.extend([
        Block::Heading(format!("Each worker at {place}")),
        Block::Table(stats(&point)),
    ]);
    blocks.extend([
        Block::Heading("Hardware".into()),
        Block::Table(hardware(&results.members)),
    ]);
    blocks.extend([
        Block::Heading("Command".into()),
        Block::Code(results.command.clone()),
    ]);
    let title = format!(
        "dsgs {}: {} experiment",
        env!("CARGO_PKG_VERSION"),
        format!("{kind:?}").to_lowercase()
    );
    Ok((
        Page {
            title,
            finding: finding.into(),
            blocks,
        }
        .html()?,
        headline,
    ))
}

/// The link of a row, in words.
fn link(costs: &Costs, row: &Row) -> String {
    let is_one_host = costs.network.between.is_empty();
    let mut link = String::from(if is_one_host {
        "the links within one host"
    } else {
        "this cluster's network"
    });
    if row.latency_seconds > 0.0 {
        link += &format!(" with {} of added latency", seconds(row.latency_seconds));
    }
    if let Some(bandwidth) = row.bandwidth_bits_per_second {
        link += &format!(", held to {}", rate(bandwidth));
    }
    link
}

/// The cost model with the probes of the least hampered point.
fn projection(results: &Results) -> Result<Vec<Block>> {
    let mut linked: Vec<&Measurement> = results
        .measurements
        .iter()
        .filter(|measurement| measurement.row.workers > 1)
        .collect();
    // A larger cluster would have to cross the network, whether or not the first few workers do.
    if linked
        .iter()
        .any(|measurement| !measurement.costs.network.between.is_empty())
    {
        linked.retain(|measurement| !measurement.costs.network.between.is_empty());
    }
    let probed = if results.kind == Kind::Bandwidth {
        linked.last()
    } else {
        linked.first()
    };
    let Some(Measurement { row, costs, .. }) = probed else {
        return Ok(Vec::new());
    };
    let memories = results
        .members
        .iter()
        .map(|member| member.description.memory)
        .filter(|&bytes| bytes > 0);
    let projection = Projection {
        costs,
        link: link(costs, row),
        memory: memories.min().unwrap_or_else(crate::machine::memory),
        prior: results.prior,
        psf_size: row.psf_size,
    };
    let caveat = if row.is_fair() {
        ""
    } else {
        " These workers shared cores, so the figures are pessimistic."
    };
    Ok(vec![
        Block::Heading("Projection from the cost model (not measured)".into()),
        Block::Text(format!(
            "Probes over {} gave {}. The plots assume such a core and such a link for every \
             worker, and a network that is never congested. The SPMD curves coincide where deep \
             halos gain nothing.{caveat}",
            projection.link,
            describe_costs(costs)
        )),
        Block::Figures(projection.figures(row.size)?),
    ])
}

/// What carried the values, in words.
fn carrier(results: &Results) -> String {
    if results.members[0].address.is_none() {
        return "links between threads".into();
    }
    let mut labels: Vec<&str> = results.rows().map(|row| row.transport.label()).collect();
    labels.dedup();
    labels.join(" and ")
}

fn introduction(results: &Results, row: &Row) -> String {
    let problem = match results.kind {
        Kind::Weak => "an image that grows with the workers".into(),
        Kind::Strong => format!("a {0} × {0} image with an L × L PSF", row.size),
        Kind::Map => format!(
            "a {0} × {0} image with a {1} × {1} PSF",
            row.size, row.psf_size
        ),
        _ => format!(
            "a {0} × {0} image with a {1} × {1} PSF on {2} workers",
            row.size, row.psf_size, row.workers
        ),
    };
    let mut emulated = Vec::new();
    if !matches!(results.kind, Kind::Latency | Kind::Map) && row.latency_seconds > 0.0 {
        emulated.push(format!("{} of latency", seconds(row.latency_seconds)));
    }
    if row.jitter_seconds > 0.0 {
        emulated.push(format!("{} of jitter", seconds(row.jitter_seconds)));
    }
    if !matches!(results.kind, Kind::Bandwidth | Kind::Map) {
        emulated.extend(row.bandwidth_bits_per_second.map(rate));
    }
    let links = if emulated.is_empty() {
        String::new()
    } else {
        format!(" All links had an emulated {}.", emulated.join(" and "))
    };
    let prior = results.prior.label();
    format!(
        "Poisson deconvolution of {problem}, under {prior}. In SPMD each worker owns a tile and \
         trades its borders with its neighbours: twice an iteration on the paper's schedule, or \
         once every few iterations with deep halos (the paper's schedule again, where the cost \
         model sees no gain). In client-server, worker 0 owns the image and sends it to its \
         clients in every iteration, each band as soon as it is ready. At each point all \
         architectures drew the same samples, bit for bit, so only the cost differs. They were \
         timed in turn, over {}.{links}",
        carrier(results)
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
        "The paper's",
    ];
    let columns = header.len() - if scaling { 0 } else { 2 };
    let cells = |row: &Row| {
        let mut cells = vec![
            format!(
                "{}{}",
                finding::place(results.kind, row),
                row.qualifier()
                    .map(|word| format!(" ({word})"))
                    .unwrap_or_default()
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
            row.speedup
                .map_or("not claimed".into(), |speedup| format!("{speedup:.2}")),
            published_speedup(results.kind, row.workers, row.psf_size)
                .filter(|_| row.series == Series::SpmdPaper)
                .map_or(String::new(), |speedup| format!("{speedup:.2}")),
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
        &[
            "Architecture",
            "Worker",
            "Computing",
            "Waiting",
            "Sent",
            "Received",
            "Messages out, in",
        ],
        rows,
    )
}

fn hardware(members: &[Member]) -> Table {
    let mut machines: Vec<&str> = Vec::new();
    let rows = members.iter().enumerate().map(
        |(
            rank,
            Member {
                name, description, ..
            },
        )| {
            let known = machines
                .iter()
                .position(|&machine| machine == description.machine);
            let machine = known.unwrap_or(machines.len()) + 1;
            if known.is_none() {
                machines.push(&description.machine);
            }
            let cores = description
                .cores
                .min(description.physical_cores())
                .to_string();
            let processor = description.processor.clone();
            vec![
                rank.to_string(),
                name.clone(),
                machine.to_string(),
                processor,
                cores,
                description.simd.clone(),
            ]
        },
    );
    Table::new(
        &[
            "Worker",
            "Address",
            "Machine",
            "Processor",
            "Cores",
            "Kernels",
        ],
        rows.collect::<Vec<_>>(),
    )
}
