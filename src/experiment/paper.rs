//! The paper's table of both samplers, with its published figures beside ours.

use std::path::PathBuf;

use dsgs_core::{Chain, Estimate, Field, Grid, Transition, require};
use dsgs_imaging::{Prior, TotalVariation, simulate, snr, ssim};
use dsgs_report::{Block, Page, Table, seconds};
use serde::Serialize;

use super::Options;
use super::measure::paper_restoration;
use super::record::envelope;
use crate::control::{Control, Stage};
use crate::error::Result;
use crate::folder::Folder;
use crate::job::WorkerStats;
use crate::job::{Clock, Job};
use crate::orchestrator::{Session, prepare};
use crate::table::csv;
use crate::task::Source;

const FILES: [&str; 3] = ["report.html", "results.csv", "results.json"];

/// How well and how fast one sampler restores one image. The paper calls its best sample the MAP.
struct Figures {
    snr_mean: f64,
    snr_best: f64,
    ssim_mean: f64,
    ssim_best: f64,
    seconds_per_iteration: f64,
}

/// The fields of [`Figures`] in their order, as the paper's table has them.
type Cells = [f64; 5];

impl From<Cells> for Figures {
    fn from(
        [
            snr_mean,
            snr_best,
            ssim_mean,
            ssim_best,
            seconds_per_iteration,
        ]: Cells,
    ) -> Self {
        Self {
            snr_mean,
            snr_best,
            ssim_mean,
            ssim_best,
            seconds_per_iteration,
        }
    }
}

/// Image, peak and PSF side, then the paper's figures for its own sampler and for that of 2019.
const PUBLISHED: [(&str, u32, usize, [Cells; 2]); 8] = [
    (
        "house",
        20,
        3,
        [
            [20.21, 16.18, 0.60, 0.26, 0.0249],
            [18.37, 15.08, 0.60, 0.20, 0.0559],
        ],
    ),
    (
        "house",
        20,
        7,
        [
            [19.86, 15.98, 0.59, 0.24, 0.0488],
            [18.00, 14.92, 0.60, 0.20, 0.0852],
        ],
    ),
    (
        "house",
        30,
        3,
        [
            [20.18, 17.84, 0.66, 0.34, 0.0203],
            [18.23, 16.46, 0.64, 0.29, 0.0471],
        ],
    ),
    (
        "house",
        30,
        7,
        [
            [19.80, 17.55, 0.65, 0.33, 0.0393],
            [17.89, 16.25, 0.64, 0.28, 0.0701],
        ],
    ),
    (
        "peppers",
        20,
        7,
        [
            [20.52, 16.07, 0.67, 0.30, 0.0773],
            [18.98, 15.08, 0.66, 0.25, 0.1671],
        ],
    ),
    (
        "peppers",
        20,
        15,
        [
            [20.52, 16.04, 0.66, 0.30, 0.2332],
            [18.90, 15.07, 0.66, 0.25, 0.3668],
        ],
    ),
    (
        "peppers",
        30,
        7,
        [
            [20.71, 17.96, 0.71, 0.40, 0.1026],
            [19.03, 16.77, 0.69, 0.35, 0.1704],
        ],
    ),
    (
        "peppers",
        30,
        15,
        [
            [20.74, 17.98, 0.71, 0.41, 0.2322],
            [19.00, 16.72, 0.69, 0.35, 0.3681],
        ],
    ),
];

#[derive(Serialize)]
struct Row {
    image: &'static str,
    peak: u32,
    psf_size: usize,
    sampler: &'static str,
    iterations: u32,
    workers: usize,
    snr_mean: f64,
    snr_best: f64,
    ssim_mean: f64,
    ssim_best: f64,
    seconds_per_iteration: f64,
    paper_snr_mean: f64,
    paper_snr_best: f64,
    paper_ssim_mean: f64,
    paper_ssim_best: f64,
    paper_seconds_per_iteration: f64,
    clock: Clock,
}

/// Our figures for one sampler on one truth, and the number of workers.
fn measure(
    options: &Options,
    chain: Chain,
    truth: &Grid,
    psf_size: usize,
    control: &Control,
) -> Result<(Figures, usize)> {
    let deployment = &options.deployment;
    let prior = match chain.transition {
        Transition::Sgs2019 => Prior::Sgs2019(TotalVariation::of_paper()),
        _ => options.prior.in_experiments(),
    };
    let restoration = paper_restoration(prior, psf_size)?;
    let problem = restoration.problem(simulate(truth, &restoration.instrument, 0)?)?;
    let (pool, plan) = prepare(
        &deployment.within_limits_of(&problem.model),
        &problem,
        chain.iterations,
        control,
    )?;
    let job = Job {
        emulation: deployment.emulation,
        ..Job::new(plan, chain)
    };
    let mut session = Session::start(pool.cluster(), job, &problem)?;
    control.begin(Stage::Sampling, "", 0..chain.iterations);
    let stats = session.advance(chain.iterations, &mut &*control)?;
    control.begin(Stage::Finishing, "", 0..0);
    let mean = session.fetch(Field::Estimate(Estimate::Mean), problem.reported)?;
    let best = session.fetch(Field::Estimate(Estimate::Best), problem.reported)?;
    let figures = Figures {
        snr_mean: snr(truth, &mean),
        snr_best: snr(truth, &best),
        ssim_mean: ssim(truth, &mean),
        ssim_best: ssim(truth, &best),
        seconds_per_iteration: WorkerStats::slowest(&stats).seconds_per_iteration(),
    };
    Ok((figures, stats.len()))
}

/// Runs the rows of the images that are given, house then peppers, and returns the finding.
pub(crate) fn run_paper(
    options: &Options,
    images: [Option<PathBuf>; 2],
    control: &Control,
) -> Result<String> {
    let mut truths = Vec::new();
    for (name, path) in ["house", "peppers"].into_iter().zip(images) {
        let Some(path) = path else { continue };
        let image = Source::from(path.as_path()).grey_image()?;
        require!(
            image.max() > 0.0,
            "{} is black; give the {name} image",
            path.display()
        );
        truths.push((name, image));
    }
    require!(
        !truths.is_empty(),
        "the paper's images are not part of dsgs; give ‹house› FILE, ‹peppers› FILE or both"
    );

    let folder = Folder::claim(
        &options.out,
        FILES.map(String::from).into(),
        options.overwrite,
    )?;
    let (iterations, burn_in) = if options.quick {
        (100, 40)
    } else {
        (5000, 2000)
    };
    let mut rows = Vec::new();
    // A smooth prior is set beside the figures of the paper's own sampler.
    let transitions: &[Transition] = match options.prior.in_experiments() {
        Prior::Smooth(_) => &[Transition::Kinetic],
        Prior::TotalVariation(_) | Prior::Sgs2019(_) => &[Transition::Psgla, Transition::Sgs2019],
    };
    let settings = PUBLISHED
        .iter()
        .filter(|(image, ..)| truths.iter().any(|(name, _)| name == image));
    let planned = settings.count() * transitions.len();
    for (image, peak, psf_size, published) in PUBLISHED {
        let Some((_, truth)) = truths.iter().find(|(name, _)| *name == image) else {
            continue;
        };
        let truth = truth
            .clone()
            .scaled(f64::from(peak) / f64::from(truth.max()));
        for (&transition, paper) in transitions.iter().zip(published.map(Figures::from)) {
            let sampler = transition.name();
            let (ours, workers) = measure(
                options,
                Chain {
                    transition,
                    iterations,
                    burn_in,
                    ..Chain::default()
                },
                &truth,
                psf_size,
                control,
            )?;
            tracing::info!(
                "{image}, peak {peak}, L = {psf_size}, {sampler}: {:.2} dB, and {:.2} in the paper",
                ours.snr_mean,
                paper.snr_mean
            );
            rows.push(Row {
                image,
                peak,
                psf_size,
                sampler,
                iterations,
                workers,
                snr_mean: ours.snr_mean,
                snr_best: ours.snr_best,
                ssim_mean: ours.ssim_mean,
                ssim_best: ours.ssim_best,
                seconds_per_iteration: ours.seconds_per_iteration,
                paper_snr_mean: paper.snr_mean,
                paper_snr_best: paper.snr_best,
                paper_ssim_mean: paper.ssim_mean,
                paper_ssim_best: paper.ssim_best,
                paper_seconds_per_iteration: paper.seconds_per_iteration,
                clock: Clock::Wall,
            });
            let json = envelope(
                options.kind,
                &options.command,
                rows.len() == planned,
                &finding(&rows),
                serde_json::json!({ "rows": rows }),
            );
            folder.publish_files(
                &FILES,
                [
                    page(&rows, planned, options).html()?.into_bytes(),
                    csv(&rows)?,
                    json,
                ],
            )?;
        }
    }
    Ok(finding(&rows))
}

fn finding(rows: &[Row]) -> String {
    if rows
        .iter()
        .all(|row| row.sampler == Transition::Kinetic.name())
    {
        let lead = rows
            .iter()
            .map(|row| row.snr_mean - row.paper_snr_mean)
            .sum::<f64>()
            / rows.len() as f64;
        return format!(
            "Under the adaptive prior the SNR of the posterior mean is on average {lead:+.2} dB \
             from the paper's."
        );
    }
    let worst = |image: &str| {
        rows.iter()
            .filter(|row| row.image == image)
            .map(|row| (row.snr_mean - row.paper_snr_mean).abs())
            .reduce(f64::max)
    };
    let gaps: Vec<String> = ["house", "peppers"]
        .into_iter()
        .filter_map(|image| Some(format!("{:.2} dB on {image}", worst(image)?)))
        .collect();
    format!(
        "The SNR of the posterior mean is that of the paper within {}.",
        gaps.join(" and ")
    )
}

fn page(rows: &[Row], planned: usize, options: &Options) -> Page {
    let pair = |ours: f64, paper: f64| format!("{ours:.2} ({paper:.2})");
    let cells = |row: &Row| {
        vec![
            format!("{}, {}, {}", row.image, row.peak, row.psf_size),
            row.sampler.into(),
            pair(row.snr_mean, row.paper_snr_mean),
            pair(row.ssim_mean, row.paper_ssim_mean),
            pair(row.snr_best, row.paper_snr_best),
            pair(row.ssim_best, row.paper_ssim_best),
            format!(
                "{} ({})",
                seconds(row.seconds_per_iteration),
                seconds(row.paper_seconds_per_iteration)
            ),
            row.workers.to_string(),
        ]
    };
    let header = [
        "Image, peak, L",
        "Sampler",
        "SNR of the mean, dB",
        "SSIM of the mean",
        "SNR of best, dB",
        "SSIM of best",
        "Time an iteration",
        "Workers",
    ];
    let mut blocks = vec![Block::Text(
        "Each cell has our figure, then in brackets that of Thouvenin, Repetti and Chainais \
         (arXiv:2210.02341). Their \"MAP\" is set beside our best sample. Their times are of \
         Python on one core of another machine. Copies of the house image differ, and the choice \
         moves its SNR by up to 0.8 dB."
            .into(),
    )];
    if options.quick {
        let warning = "In a quick run the chains are far shorter than the paper's, so the figures \
                       do not compare.";
        blocks.push(Block::Warning(warning.into()));
    }
    if rows.len() < planned {
        blocks.push(Block::Warning(format!(
            "Unfinished: {} of {planned} rows were measured.",
            rows.len()
        )));
    }
    blocks.extend([
        Block::Table(Table::new(&header, rows.iter().map(cells))),
        Block::Heading("Command".into()),
        Block::Code(options.command.clone()),
    ]);
    Page {
        title: format!("dsgs {}: the paper's table", env!("CARGO_PKG_VERSION")),
        finding: finding(rows),
        blocks,
    }
}
