//! What an experiment found, in a few sentences. The paper's question comes first: its schedule
//! against client-server. What deep halos add comes after.

use dsgs_report::{rate, seconds, significant};

use super::Kind;
use super::contest::{Contest, Outcome};
use super::design::{Series, published_speedup};
use super::duel::Duel;
use super::record::Row;
use crate::job::Transport;

fn workers(row: &Row) -> String {
    format!(
        "{} worker{}",
        row.workers,
        if row.workers == 1 { "" } else { "s" }
    )
}

fn latency(row: &Row) -> String {
    if row.latency_seconds == 0.0 {
        return "no added latency".into();
    }
    format!("{} of latency", seconds(row.latency_seconds))
}

/// What sets a row's point apart from the others.
pub(super) fn place(kind: Kind, row: &Row) -> String {
    let link = || {
        row.bandwidth_bits_per_second
            .map_or_else(|| latency(row), rate)
    };
    match kind {
        Kind::Latency => latency(row),
        Kind::Bandwidth => link(),
        Kind::Architecture | Kind::Paper => workers(row),
        Kind::Map => format!("{} and {}", workers(row), link()),
        Kind::Strong => format!("{}, L = {}", workers(row), row.psf_size),
        Kind::Weak => format!("{}, {1} × {1}", workers(row), row.size),
    }
}

pub(super) fn sentences(kind: Kind, rows: &[&Row]) -> String {
    let Some(first) = rows.first() else {
        return "No point has finished.".into();
    };
    let fair: Vec<&Row> = rows.iter().copied().filter(|row| row.is_fair()).collect();
    let paper = Duel::all(&fair, Series::SpmdPaper, first.transport);
    let deep = Duel::all(&fair, Series::SpmdDeep, first.transport);
    let mut said = Vec::new();
    match kind {
        _ if paper.is_empty() && fair.len() == rows.len() => {
            return "Only one worker was measured, so there is nothing to compare.".into();
        }
        _ if paper.is_empty() => {}
        Kind::Strong | Kind::Weak => said.extend(scaling(kind, &paper)),
        Kind::Map => said.extend([
            tally("On the paper's schedule", &paper),
            tally("With deep halos", &deep),
        ]),
        Kind::Latency | Kind::Bandwidth => said.push(sweep(kind, &paper)),
        Kind::Architecture | Kind::Paper => {
            said.push(format!(
                "On the paper's schedule, with {}, {}.",
                paper[0].sides(),
                paper[0].verdict()
            ));
            if first.transport != Transport::Mpi {
                let over_mpi = Duel::all(&fair, Series::SpmdPaper, Transport::Mpi);
                said.extend(
                    over_mpi
                        .first()
                        .map(|duel| format!("Over MPI {}.", duel.verdict())),
                );
            }
        }
    }
    if kind == Kind::Architecture || paper.is_empty() {
        said.extend(
            Duel::all(rows, Series::SpmdPaper, first.transport)
                .last()
                .map(|&duel| traffic(duel)),
        );
    }
    if kind != Kind::Map {
        said.extend(deep_halos(kind, &paper, &deep));
    }
    said.extend(caveat(rows));
    said.retain(|sentence| !sentence.is_empty());
    said.join(" ")
}

/// Both ends of a sweep, and any point between at which the star won.
fn sweep(kind: Kind, duels: &[Duel]) -> String {
    let is_told = |&(index, duel): &(usize, &Duel)| {
        index == 0 || index + 1 == duels.len() || duel.outcome() == Outcome::Loss
    };
    let clause =
        |(_, duel): (usize, &Duel)| format!("at {} {}", place(kind, duel.mesh), duel.verdict());
    let clauses: Vec<String> = duels
        .iter()
        .enumerate()
        .filter(is_told)
        .map(clause)
        .collect();
    format!(
        "On the paper's schedule, with {}: {}.",
        duels[0].sides(),
        clauses.join("; ")
    )
}

/// The speed-ups on the most workers, for each PSF of strong scaling.
fn scaling(kind: Kind, duels: &[Duel]) -> Vec<String> {
    let sentence = |duel: &Duel| {
        let Duel { mesh, star } = *duel;
        let setting = if kind == Kind::Strong {
            format!(" at L = {}", mesh.psf_size)
        } else {
            String::new()
        };
        let published = published_speedup(kind, mesh.workers, mesh.psf_size)
            .map(|speedup| {
                format!(" (the paper: {speedup:.1}, through shared memory on one machine)")
            })
            .unwrap_or_default();
        Some(format!(
            "On the paper's schedule{setting}, with {}, SPMD sampled {} times as many pixels a \
             second as one worker{published}, and client-server {} times.",
            duel.sides(),
            factor(mesh.speedup?),
            factor(star.speedup?)
        ))
    };
    let groups = duels.chunk_by(|a, b| a.mesh.workers < b.mesh.workers);
    groups.filter_map(|group| sentence(group.last()?)).collect()
}

/// Who won how often over a map.
fn tally(opening: &str, duels: &[Duel]) -> String {
    let won = |outcome| {
        duels
            .iter()
            .filter(|duel| duel.outcome() == outcome)
            .count()
    };
    let by_ratio = |a: &&Duel, b: &&Duel| a.ratio().total_cmp(&b.ratio());
    let (Some(best), Some(worst)) = (duels.iter().max_by(by_ratio), duels.iter().min_by(by_ratio))
    else {
        return String::new();
    };
    let extreme = |duel: &Duel, outcome, factor: f64| {
        if duel.outcome() != outcome {
            return String::new();
        }
        format!(
            " (by up to {factor:.1} times, at {})",
            place(Kind::Map, duel.mesh)
        )
    };
    format!(
        "{opening} SPMD won at {} of {} points{}, tied at {}, and lost to client-server at {}{}.",
        won(Outcome::Win),
        duels.len(),
        extreme(best, Outcome::Win, best.ratio()),
        won(Outcome::Tie),
        won(Outcome::Loss),
        extreme(worst, Outcome::Loss, 1.0 / worst.ratio()),
    )
}

fn traffic(Duel { mesh, star }: Duel) -> String {
    let share = significant(
        star.busiest_worker_bytes_per_iteration / mesh.busiest_worker_bytes_per_iteration,
    );
    format!(
        "On the paper's schedule the busiest of {} SPMD workers moved 1/{share} of the server's \
         bytes.",
        mesh.workers
    )
}

/// The most that deep halos gained over the paper's schedule.
fn deep_halos<'a>(kind: Kind, paper: &[Duel], deep: &[Duel<'a>]) -> Option<String> {
    let against_paper = |duel: &Duel<'a>| {
        let on_paper = paper
            .iter()
            .find(|other| other.mesh.point == duel.mesh.point)?
            .mesh;
        Some((duel.mesh, duel.mesh.against(on_paper)))
    };
    let gains: Vec<(&Row, Contest)> = deep.iter().filter_map(against_paper).collect();
    if gains.is_empty() {
        return None;
    }
    let wins = gains
        .into_iter()
        .filter(|(row, gain)| row.halo != "paper" && gain.outcome() == Outcome::Win);
    Some(
        match wins.max_by(|a, b| a.1.ratio().total_cmp(&b.1.ratio())) {
            Some((row, gain)) => format!(
                "Deep halos, which the paper does not have, made SPMD another {:.1} times as fast \
                 at {}.",
                gain.ratio(),
                place(kind, row)
            ),
            None => "Deep halos added nothing.".into(),
        },
    )
}

/// Says which times are not plain measurements.
fn caveat(rows: &[&Row]) -> Option<String> {
    if let Some(least) = rows
        .iter()
        .filter(|row| !row.is_fair())
        .map(|row| row.workers)
        .min()
    {
        return Some(format!(
            "From {least} workers on they shared cores, so those times claim nothing."
        ));
    }
    let least = rows
        .iter()
        .filter(|row| row.is_simulated())
        .map(|row| row.workers)
        .min()?;
    let which = if rows.iter().all(|row| row.is_simulated()) {
        "These times".into()
    } else {
        format!("The times of {least} workers and more")
    };
    Some(format!(
        "{which} are simulated, on a virtual clock that gives each worker a core."
    ))
}

/// A speed-up to one decimal, or to two where it is a loss.
fn factor(speedup: f64) -> String {
    if speedup < 1.0 {
        format!("{speedup:.2}")
    } else {
        format!("{speedup:.1}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::Clock;

    /// The rows of one point, from the milliseconds of the paper's schedule, of deep halos and of
    /// the star.
    fn point(point: usize, workers: usize, latency_ms: f64, times: [f64; 3]) -> Vec<Row> {
        let series = [
            Series::SpmdPaper,
            Series::SpmdDeep,
            Series::ClientServerTiles,
        ];
        let row = |(series, ms): (Series, f64)| Row {
            point,
            series,
            workers,
            psf_size: 7,
            latency_seconds: latency_ms / 1e3,
            seconds_per_iteration: ms / 1e3,
            repeat_seconds: [0.98, 1.0, 1.02].map(|drift| drift * ms / 1e3).into(),
            busiest_worker_bytes_per_iteration: [10.0, 50.0, 0.0, 1000.0][series as usize],
            speedup: Some(100.0 / ms),
            ..Row::default()
        };
        series.into_iter().zip(times).map(row).collect()
    }

    fn said(kind: Kind, rows: &[Row]) -> String {
        sentences(kind, &rows.iter().collect::<Vec<_>>())
    }

    #[test]
    fn a_sweep_tells_the_papers_schedule_first_with_its_ties_and_losses() {
        let rows = [
            point(0, 2, 0.0, [10.0, 10.0, 20.0]),
            point(1, 2, 5.0, [30.0, 10.0, 20.0]),
            point(2, 2, 50.0, [104.0, 13.0, 101.0]),
        ];
        assert_eq!(
            said(Kind::Latency, &rows.concat()),
            "On the paper's schedule, with 2 SPMD workers against a server with 1 client: at no \
             added latency SPMD was 2.0 times as fast (10 ms against 20 ms); at 5 ms of latency \
             client-server was 1.5 times as fast (20 ms against 30 ms); at 50 ms of latency the \
             two tied (SPMD 104 ms, client-server 101 ms). Deep halos, which the paper does not \
             have, made SPMD another 8.0 times as fast at 50 ms of latency."
        );
        let map = said(Kind::Map, &rows.concat());
        assert!(
            map.contains("won at 1 of 3 points")
                && map.contains("tied at 1, and lost to client-server at 1"),
            "{map}"
        );
    }

    #[test]
    fn time_and_bytes_are_of_one_schedule_and_shared_cores_claim_nothing() {
        let mut rows = point(0, 4, 0.0, [10.0, 5.0, 30.0]);
        let text = said(Kind::Architecture, &rows);
        assert!(
            text.contains("3 clients, SPMD was 3.0 times") && text.contains("1/100 of"),
            "{text}"
        );
        rows.iter_mut().for_each(|row| row.oversubscribed = true);
        let text = said(Kind::Architecture, &rows);
        assert!(
            text.contains("1/100 of")
                && text.contains("claim nothing")
                && !text.contains("as fast"),
            "{text}"
        );
        rows.iter_mut().for_each(|row| row.clock = Clock::Virtual);
        let text = said(Kind::Strong, &rows);
        assert!(
            text.contains("10.0 times as many")
                && text.contains("paper: 2.4")
                && text.contains("simulated"),
            "{text}"
        );
    }
}
