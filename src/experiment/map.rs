//! The picture of who wins where: over workers and latency, and over workers and bandwidth.

use dsgs_report::{Figure, RatioCell, RatioMap, RatioTable, rate, seconds};

use super::contest::{Outcome, TIE};
use super::design::Series;
use super::duel::Duel;
use super::record::{Results, Row};
use crate::error::Result;

fn ratio_cell(duel: &Duel) -> RatioCell {
    RatioCell {
        ratio: duel.ratio(),
        is_tie: duel.outcome() == Outcome::Tie,
    }
}

/// The table of the duels to which `column` gives a name.
fn table(
    title: &str,
    across: &str,
    duels: &[Duel],
    column: fn(&Row) -> Option<String>,
) -> RatioTable {
    let mut columns: Vec<String> = Vec::new();
    for name in duels.iter().filter_map(|duel| column(duel.mesh)) {
        if !columns.contains(&name) {
            columns.push(name);
        }
    }
    let row = |duels: &[Duel]| {
        let cell = |name: &String| {
            duels
                .iter()
                .find(|duel| column(duel.mesh).as_ref() == Some(name))
        };
        (
            duels[0].mesh.workers.to_string(),
            columns
                .iter()
                .map(|name| cell(name).map(ratio_cell))
                .collect(),
        )
    };
    let rows = duels
        .chunk_by(|a, b| a.mesh.workers == b.mesh.workers)
        .map(row)
        .rev()
        .collect();
    RatioTable {
        title: title.into(),
        across: across.into(),
        columns,
        rows,
    }
}

fn latency_column(row: &Row) -> Option<String> {
    match row.bandwidth_bits_per_second {
        Some(_) => None,
        None if row.latency_seconds == 0.0 => Some("none".into()),
        None => Some(seconds(row.latency_seconds)),
    }
}

pub(super) fn figure(results: &Results) -> Result<Figure> {
    let rows: Vec<&Row> = results.rows().collect();
    let mut tables = Vec::new();
    for (series, title) in [
        (Series::SpmdPaper, "the paper's schedule"),
        (Series::SpmdDeep, "deep halos"),
    ] {
        let mut duels = Duel::all(&rows, series, rows[0].transport);
        duels.retain(|duel| duel.mesh.is_fair());
        let mut pair = vec![
            table(title, "added one-way latency", &duels, latency_column),
            table(title, "bandwidth of each interface", &duels, |row| {
                row.bandwidth_bits_per_second.map(rate)
            }),
        ];
        pair.retain(|table| !table.columns.is_empty());
        tables.push(pair);
    }
    let how = match rows
        .iter()
        .filter(|row| row.is_simulated())
        .map(|row| row.workers)
        .min()
    {
        Some(least) if least > rows[0].workers => format!("Simulated from {least} workers on"),
        Some(_) => "Simulated on a virtual clock".into(),
        None => "Measured".into(),
    };
    let key = [
        "How many times as fast SPMD is as client-server. Blue: SPMD wins. Orange: it loses."
            .into(),
        format!(
            "{how}, for {0} × {0} pixels. One of the workers is the server.",
            rows[0].size
        ),
    ];
    let map = RatioMap {
        key,
        down: "workers".into(),
        tables,
    };
    Ok(map.figure(format!(
        "Client-server's time an iteration over that of SPMD. White cells are ties: within {:.0} \
         %, or within the scatter of the repeats.",
        100.0 * (TIE - 1.0)
    ))?)
}
