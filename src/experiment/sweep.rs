//! Running an experiment point by point, with its files rewritten after each.

use dsgs_core::require;
use dsgs_report::seconds;

use super::measure::{measure, probers};
use super::record::Results;
use super::{Kind, Options, finding, report};
use crate::control::Control;
use crate::error::Result;
use crate::folder::Folder;
use crate::orchestrator::Cluster;
use crate::table::csv;

const FILES: [&str; 4] = ["headline.svg", "report.html", "results.csv", "results.json"];

/// Runs the experiment, and returns its finding.
pub(crate) fn run(options: &Options, control: &Control) -> Result<String> {
    let Options {
        kind, deployment, ..
    } = options;
    require!(
        !matches!(kind, Kind::Latency | Kind::Map) || deployment.emulation.latency.is_zero(),
        "this experiment varies the latency; drop ‹latency›"
    );
    require!(
        !matches!(kind, Kind::Bandwidth | Kind::Map) || deployment.emulation.bandwidth.is_none(),
        "this experiment varies the bandwidth; drop ‹bandwidth›"
    );
    require!(
        !matches!(kind, Kind::Strong | Kind::Weak | Kind::Map) || deployment.tiles.is_none(),
        "this experiment varies the tiles; drop ‹grid›"
    );

    let folder = Folder::claim(
        &options.out,
        FILES.map(String::from).into(),
        options.overwrite,
    )?;
    let cluster = Cluster::new(
        deployment,
        deployment
            .asked_workers()
            .unwrap_or(options.default_workers()),
        control,
    )?;
    let members = cluster.members().to_vec();
    require!(
        options.is_scaling() || members.len() > 1,
        "comparing architectures takes at least 2 workers"
    );

    if let Some(&most) = options.points.workers.last() {
        require!(
            most <= members.len(),
            "‹points› go up to {most} workers, and there are {}; lower them, or use more workers",
            members.len()
        );
    }

    let mut probers = probers(options, &cluster);
    let settings = options.settings(members.len());
    let mut results = Results {
        kind: *kind,
        prior: options.prior,
        command: options.command.clone(),
        members,
        planned_points: settings.len(),
        measurements: Vec::new(),
    };
    let mut found = String::new();
    for (point, setting) in settings.into_iter().enumerate() {
        let measured = measure(options, &mut probers, point, setting).inspect_err(|_| {
            if point > 0 {
                tracing::info!(
                    "the {point} finished points are in {}",
                    options.out.display()
                );
            }
        });
        for measurement in measured? {
            let row = &measurement.row;
            let place = finding::place(*kind, row);
            let time = seconds(row.seconds_per_iteration);
            let qualifier = row
                .qualifier()
                .map(|word| format!(" ({word})"))
                .unwrap_or_default();
            tracing::info!(
                "{} of {}, {place}: {} takes {time} an iteration{qualifier}",
                point + 1,
                results.planned_points,
                row.label()
            );
            results.measurements.push(measurement);
        }
        found = finding::sentences(*kind, &results.rows().collect::<Vec<_>>());
        let (html, headline) = report::render(&results, &found)?;
        let contents = [
            headline.into_bytes(),
            html.into_bytes(),
            csv(results.rows())?,
            results.json(&found),
        ];
        folder.publish_files(&FILES, contents)?;
    }
    Ok(found)
}
