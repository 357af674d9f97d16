//! A run's `report.html` and `preview.png`.

use dsgs_report::{
    Axis, Block, Curve, Figure, LineChart, Page, Point, Stroke, Table, preview, significant,
};

use super::pictures::{Pictures, Profile, ProfilePoint};
use super::summary::{FrameSummary, Summary};
use crate::error::Result;

pub(super) fn preview_png(pictures: &Pictures) -> Result<Vec<u8>> {
    Ok(preview(
        &pictures
            .observation
            .iter()
            .chain([&pictures.mean, &pictures.spread])
            .cloned()
            .collect::<Vec<_>>(),
    )?)
}

/// A warning as a sentence. One that begins with the name of a file keeps that as it is.
fn sentence(warning: &str) -> String {
    match warning.split_once(' ') {
        Some((word, _))
            if word.bytes().all(|byte| byte.is_ascii_lowercase()) && !word.is_empty() =>
        {
            format!("{}{}.", warning[..1].to_uppercase(), &warning[1..])
        }
        _ => format!("{warning}."),
    }
}

fn verdict(summary: &Summary) -> String {
    let ess = significant(
        summary
            .frames
            .iter()
            .map(|frame| frame.diagnostics.ess_median)
            .fold(f64::INFINITY, f64::min),
    );
    match summary.warnings.len() {
        0 => format!(
            "No check failed: the chain settled, a typical pixel has {ess} effective samples, and the result fits the data."
        ),
        1 => "Use this result with care: one check failed.".into(),
        count => format!("Use this result with care: {count} checks failed."),
    }
}

fn profile(Profile { row, band, points }: &Profile) -> Result<Figure> {
    let point = |&ProfilePoint {
                     column,
                     lower,
                     mean,
                     upper,
                 }: &ProfilePoint| Point {
        spread: [lower.into(), upper.into()],
        ..Point::new(column as f64, mean.into())
    };
    let label = format!("mean, with {band}");
    let curves = vec![Curve {
        label,
        colour: 0,
        stroke: Stroke::Banded,
        points: points.iter().map(point).collect(),
    }];
    let chart = LineChart {
        x: Axis::linear("column", significant),
        y: Axis::linear("value", significant),
        curves,
    };
    Ok(chart.figure(format!("Row {row}, which holds the brightest pixel."))?)
}

fn trace(frame: &FrameSummary) -> Result<Figure> {
    let potential = &frame.diagnostics.potential;
    let burn_in = frame.parameters.burn_in;
    let last = potential.last().map_or(0.0, |point| point.1);
    let curve = |label: &str, colour, is_kept: bool| {
        let points = potential
            .iter()
            .filter(|point| point.0 >= 50 && (point.0 > burn_in) == is_kept);
        Curve {
            label: label.into(),
            colour,
            stroke: Stroke::Banded,
            points: points
                .map(|&(iteration, value)| Point::new(iteration.into(), value - last))
                .collect(),
        }
    };
    let curves = vec![curve("burn-in", 5, false), curve("kept", 0, true)];
    let chart = LineChart {
        x: Axis::linear("iteration", significant),
        y: Axis::linear("potential, less its last value", significant),
        curves,
    };
    Ok(chart.figure(
        "The potential (minus the log of the posterior) should be level from the end of the burn-in on.",
    )?)
}

/// The path of the roughness, if it was tuned.
fn tuning(frame: &FrameSummary) -> Result<Option<Figure>> {
    let Some(path) = frame
        .diagnostics
        .roughness
        .as_ref()
        .filter(|path| path.len() > 1)
    else {
        return Ok(None);
    };
    let ends = path
        .iter()
        .skip(1)
        .map(|&(iteration, _)| iteration)
        .chain([frame.parameters.burn_in]);
    let level = |(&(start, roughness), end): (&(u32, f64), u32)| {
        [start, end].map(|at| Point::new(at.into(), roughness))
    };
    let points = path.iter().zip(ends).flat_map(level).collect();
    let chart = LineChart {
        x: Axis::linear("iteration", significant),
        y: Axis::linear("roughness", significant),
        curves: vec![Curve {
            label: String::new(),
            colour: 0,
            stroke: Stroke::Banded,
            points,
        }],
    };
    Ok(Some(chart.figure(
        "The roughness is tuned in the burn-in. Its steps should shrink around one value.",
    )?))
}

fn checks(summary: &Summary) -> Table {
    let optional = |value: Option<f64>| value.map_or("–".into(), |value| format!("{value:.3}"));
    let row = |FrameSummary {
                   label,
                   parameters,
                   fit,
                   diagnostics,
                   quality,
               }: &FrameSummary| {
        vec![
            if label.is_empty() {
                "all".into()
            } else {
                label.clone()
            },
            parameters
                .roughness
                .or(parameters.kappa)
                .map_or("–".into(), significant),
            significant(diagnostics.ess_median),
            diagnostics.block_ess.map_or("–".into(), significant),
            format!("{:.3}", diagnostics.rhat_median),
            optional(fit.flux_ratio),
            optional(fit.chi_square),
            optional(quality.as_ref().and_then(|quality| quality.coverage)),
        ]
    };
    let header = [
        "Frame",
        if summary.frames[0].parameters.roughness.is_some() {
            "Roughness"
        } else {
            "κ"
        },
        "Effective samples",
        "The same of wide areas",
        "Split R-hat",
        "Predicted over observed counts",
        "Mean squared residual",
        "Truth covered",
    ];
    Table::new(&header, summary.frames.iter().map(row))
}

pub(super) fn html(title: &str, summary: &Summary, pictures: &[Pictures]) -> Result<String> {
    let mut blocks: Vec<Block> = summary
        .warnings
        .iter()
        .map(|warning| Block::Warning(sentence(warning)))
        .collect();
    blocks.extend(
        summary
            .notes
            .iter()
            .map(|note| Block::Text(format!("Note: {note}."))),
    );
    let weakness = if summary.frames[0].parameters.roughness.is_some() {
        "the adaptive prior underrates texture that is far below the noise, and may sharpen a source that is narrower than the PSF"
    } else {
        "total variation underrates fine detail and point sources"
    };
    blocks.push(Block::Text(format!(
        "Each interval says where one pixel lies if the PSF, the noise and the prior are right. \
         No check can tell whether the prior is: {weakness}."
    )));
    blocks.extend(super::regions::section(
        &summary.regions,
        summary.frames[0].parameters.level,
    )?);
    for (frame, pictures) in summary.frames.iter().zip(pictures) {
        let Pictures {
            observation,
            mean,
            spread,
            residuals,
            ..
        } = pictures;
        let panels = observation.iter().chain([mean, spread]).chain(residuals);
        blocks.push(Block::Heading(if frame.label.is_empty() {
            "Result".into()
        } else {
            format!("Result: {}", frame.label)
        }));
        blocks.push(Block::Figures(
            panels
                .map(|panel| panel.figure())
                .collect::<Result<_, _>>()?,
        ));
        blocks.push(Block::Text("The first row is on top, and a volume shows its middle slice. Residuals should look like plain noise.".into()));
        let mut plots = vec![profile(&pictures.profile)?, trace(frame)?];
        plots.extend(tuning(frame)?);
        blocks.push(Block::Figures(plots));
    }
    blocks.extend([
        Block::Heading("Checks".into()),
        Block::Text(
            "Effective samples and R-hat are medians over the pixels. R-hat, the ratio of counts and the mean squared residual should be near 1."
                .into(),
        ),
        Block::Table(checks(summary)),
    ]);
    let settings = serde_json::json!(summary.frames[0].parameters);
    let rows = settings
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(_, value)| !value.is_null())
        .map(|(name, value)| vec![name.clone(), value.to_string().replace('"', "")]);
    blocks.extend([
        Block::Heading("Settings".into()),
        Block::Table(Table::new(&["Setting", "Value"], rows)),
    ]);
    blocks.push(Block::Heading("Command".into()));
    blocks.extend(
        std::iter::once(&summary.command)
            .chain(&summary.resumed_by)
            .cloned()
            .map(Block::Code),
    );
    blocks.extend(
        summary
            .losses
            .iter()
            .map(|loss| Block::Text(format!("The run {loss}. That did not change the result."))),
    );
    Ok(Page {
        title: format!("dsgs {}: {title}", env!("CARGO_PKG_VERSION")),
        finding: verdict(summary),
        blocks,
    }
    .html()?)
}
