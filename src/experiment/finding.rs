//! What an experiment found, in a sentence.

use dsgs_report::{rate, seconds, significant};

use super::Kind;
use super::record::{Results, Row};
use crate::orchestrator::Transport;

/// What sets a row's point apart from the others.
pub(super) fn place(kind: Kind, row: &Row) -> String {
    let workers = format!("{} worker{}", row.workers, if row.workers == 1 { "" } else { "s" });
    match kind {
        Kind::Latency if row.latency_seconds == 0.0 => "no added latency".into(),
        Kind::Latency => format!("{} of latency", seconds(row.latency_seconds)),
        Kind::Bandwidth => rate(row.bandwidth_bits_per_second.unwrap_or_default()),
        Kind::Architecture | Kind::Paper => workers,
        Kind::Strong => format!("{workers}, L = {}", row.psf_size),
        Kind::Weak => format!("{workers}, {0} × {0}", row.size),
    }
}

/// The fastest SPMD row and the fastest client-server row of a point, over one transport.
fn rivals(results: &Results, point: usize, transport: Transport) -> Option<(&Row, &Row)> {
    let fastest = |spmd: bool| {
        let rows = results
            .rows()
            .filter(|row| row.point == point && row.transport == transport && row.series.is_spmd() == spmd);
        rows.min_by(|a, b| a.seconds_per_iteration.total_cmp(&b.seconds_per_iteration))
    };
    fastest(true).zip(fastest(false))
}

fn comparison((spmd, star): (&Row, &Row)) -> String {
    let [ours, theirs] = [spmd, star].map(|row| seconds(row.seconds_per_iteration));
    let ratio = star.seconds_per_iteration / spmd.seconds_per_iteration;
    let overlap = spmd.seconds_per_iteration_max >= star.seconds_per_iteration_min
        && star.seconds_per_iteration_max >= spmd.seconds_per_iteration_min;
    match (overlap, ratio > 1.0) {
        (true, _) => {
            format!("as fast as client-server within the spread ({ours} against {theirs} an iteration)")
        }
        (_, true) => {
            format!("{ratio:.1} times as fast as client-server ({ours} against {theirs} an iteration)")
        }
        (_, false) => format!(
            "{:.1} times slower than client-server ({ours} against {theirs} an iteration)",
            1.0 / ratio
        ),
    }
}

pub(super) fn sentence(results: &Results) -> String {
    let kind = results.kind;
    if matches!(kind, Kind::Strong | Kind::Weak) {
        return scaling(results);
    }
    let transport = results.rows().next().map_or(Transport::Grpc, |row| row.transport);
    let (Some(first), Some(last)) = (
        rivals(results, 0, transport),
        rivals(results, results.finished_points().saturating_sub(1), transport),
    ) else {
        return "No point has finished.".into();
    };
    if first.0.oversubscribed || kind == Kind::Architecture {
        let share = significant(first.1.busiest_worker_bytes_per_iteration / spmd_bytes(results));
        let traffic = format!("the busiest SPMD worker moved 1/{share} of the server's bytes");
        return match first.0.oversubscribed {
            true => format!(
                "On {} workers {traffic}; they shared cores, so no speed-up is claimed.",
                first.0.workers
            ),
            false => {
                let over_mpi = rivals(results, 0, Transport::Mpi).filter(|_| transport != Transport::Mpi);
                let over_mpi = over_mpi
                    .map(|rivals| format!(" Over MPI it was {}.", comparison(rivals)))
                    .unwrap_or_default();
                format!(
                    "On {} workers SPMD was {}, and {traffic}.{over_mpi}",
                    first.0.workers,
                    comparison(first)
                )
            }
        };
    }
    let at = |rivals: (&Row, &Row)| format!("{} at {}", comparison(rivals), place(kind, rivals.0));
    if first.0.point == last.0.point {
        return format!("SPMD was {}.", at(first));
    }
    format!(
        "SPMD was {}, and {}.",
        at(first),
        at(last).replace(" as client-server", "").replace(" an iteration", "")
    )
}

/// The busiest worker's bytes on the paper's schedule, which is each point's first row.
fn spmd_bytes(results: &Results) -> f64 {
    results.rows().next().map_or(0.0, |row| row.busiest_worker_bytes_per_iteration)
}

fn scaling(results: &Results) -> String {
    let fair = results
        .rows()
        .filter(|row| row.series.is_spmd() && row.workers > 1)
        .filter_map(|row| Some((row, row.speedup?)));
    let shared = results.rows().any(|row| row.oversubscribed);
    match fair.max_by(|a, b| {
        (a.0.workers, a.1).partial_cmp(&(b.0.workers, b.1)).unwrap_or(std::cmp::Ordering::Equal)
    }) {
        Some((row, speedup)) => format!(
            "At best SPMD sampled {speedup:.2} times as many pixels a second on {} workers as on one{}.",
            row.workers,
            if shared { "; more workers had to share cores, and claim no speed-up" } else { "" }
        ),
        None if shared => {
            "Every point beyond one worker had more workers than cores, so no speed-up is claimed.".into()
        }
        None => "Only one worker was measured, so there is no speed-up to report.".into(),
    }
}
