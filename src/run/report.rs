//! A run's `report.html` and `preview.png`.

use dsgs_core::Course;
use dsgs_report::{
    Axis, Block, Curve, Figure, LineChart, Page, Point, Stroke, Table, preview, significant,
};

use super::pictures::{Pictures, Profile, ProfilePoint};
use super::summary::{FrameSummary, Summary};
use super::verdict::verdict;
use crate::error::Result;
use crate::remarks::{Check, Status};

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

fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(letters)
        .collect()
}

/// A warning as a sentence. One that begins with the name of a file keeps that as it is.
fn sentence(warning: &str) -> String {
    match warning.split_once(' ') {
        Some((word, _))
            if word.bytes().all(|byte| byte.is_ascii_lowercase()) && !word.is_empty() =>
        {
            format!("{}.", capitalised(warning))
        }
        _ => format!("{warning}."),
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
        "The potential (minus the log of the posterior) should be level from the end of the \
         burn-in on.",
    )?)
}

/// The path of a parameter through a burn-in of this length.
fn tuning(course: &Course, burn_in: u32) -> Result<Figure> {
    let path = &course.path;
    let name = course.parameter.name;
    let ends = path
        .iter()
        .skip(1)
        .map(|&(iteration, _)| iteration)
        .chain([burn_in]);
    let level = |(&(start, value), end): (&(u32, f64), u32)| {
        [start, end].map(|at| Point::new(at.into(), value))
    };
    let points = path.iter().zip(ends).flat_map(level).collect();
    let chart = LineChart {
        x: Axis::linear("iteration", significant),
        y: Axis::linear(name, significant),
        curves: vec![Curve {
            label: String::new(),
            colour: 0,
            stroke: Stroke::Banded,
            points,
        }],
    };
    Ok(chart.figure(format!(
        "The {name} is tuned in the burn-in. Its steps should shrink around one value."
    ))?)
}

/// How each check has ended.
fn outcomes(checks: &[Check]) -> Table {
    let row = |check: &Check| {
        let name = serde_json::json!(check.name)
            .as_str()
            .unwrap_or_default()
            .replace('_', " ");
        let outcome = match check.status {
            Status::Passed => "passed".into(),
            Status::Failed => "failed".into(),
            Status::NotMade => format!("not made: {}", check.reason.as_deref().unwrap_or_default()),
        };
        vec![name, outcome]
    };
    Table::new(&["Check", "Outcome"], checks.iter().map(row))
}

/// The figures of each frame that the checks judge.
fn figures(summary: &Summary) -> Table {
    let optional = |value: Option<f64>| value.map_or("–".into(), |value| format!("{value:.3}"));
    let row = |FrameSummary {
                   frame,
                   name,
                   parameters,
                   fit,
                   diagnostics,
                   quality,
                   ..
               }: &FrameSummary| {
        vec![
            if name.is_empty() {
                frame.to_string()
            } else {
                format!("{frame}: {name}")
            },
            parameters
                .declared
                .first()
                .map(Course::value)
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
    let declared = summary.frames[0].parameters.declared.first();
    let parameter = declared.map_or("κ".into(), |course| capitalised(course.parameter.name));
    let header = [
        "Frame",
        &parameter,
        "Effective samples",
        "The same of wide areas",
        "Split R-hat",
        "Predicted over observed counts",
        "Mean squared residual",
        "Truth covered",
    ];
    Table::new(&header, summary.frames.iter().map(row))
}

pub(super) fn html(
    title: &str,
    summary: &Summary,
    viewer: Figure,
    pictures: &[Pictures],
) -> Result<String> {
    let mut blocks = vec![Block::Viewer(viewer)];
    blocks.extend(
        summary
            .warnings
            .iter()
            .map(|warning| Block::Warning(sentence(warning))),
    );
    blocks.extend(
        summary
            .notes
            .iter()
            .map(|note| Block::Text(format!("Note: {note}."))),
    );
    let weakness = summary.frames[0]
        .parameters
        .weakness
        .map(|weakness| format!(": {weakness}"))
        .unwrap_or_default();
    blocks.push(Block::Text(format!(
        "Each interval says where one pixel lies if the PSF, the noise and the prior are right. \
         No check can tell whether the prior is{weakness}."
    )));
    blocks.extend(super::regions::section(
        &summary.regions,
        summary.frames[0].parameters.level,
        summary.unit.as_deref(),
    )?);
    if let Some(sources) = &summary.sources {
        blocks.extend(sources.section(pictures[0].sources.as_ref())?);
    }
    for (frame, pictures) in summary.frames.iter().zip(pictures) {
        blocks.push(Block::Heading(if frame.name.is_empty() {
            "Result".into()
        } else {
            format!("Result: {}", frame.name)
        }));
        if let Some(resolution) = frame.parameters.resolution_text() {
            blocks.push(Block::Text(format!(
                "The resolution is {resolution}: every figure is of the true scene as a kernel of \
                 that full width at half maximum would show it."
            )));
        }
        blocks.extend(
            frame
                .diagnostics
                .psf_shift
                .map(|shifts| Block::Text(shifts.text(frame.parameters.psf_error))),
        );
        let mut plots = Vec::new();
        if let Some(residuals) = &pictures.residuals {
            plots.push(residuals.figure()?.captioned(
                "Residuals should look like plain noise. A volume shows its middle slice.",
            ));
        }
        plots.extend([profile(&pictures.profile)?, trace(frame)?]);
        for course in frame
            .diagnostics
            .courses
            .iter()
            .filter(|course| course.path.len() > 1 && course.parameter.setting.is_some())
        {
            plots.push(tuning(course, frame.parameters.burn_in)?);
        }
        blocks.push(Block::Figures(plots));
    }
    blocks.extend([
        Block::Heading("Checks".into()),
        Block::Text(
            "Effective samples and R-hat are medians over the pixels. R-hat, the ratio of counts \
             and the mean squared residual should be near 1."
                .into(),
        ),
        Block::Table(figures(summary)),
        Block::Table(outcomes(&summary.remarks.checks)),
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
    let ess = summary
        .frames
        .iter()
        .map(|frame| frame.diagnostics.ess_median)
        .fold(f64::INFINITY, f64::min);
    Ok(Page {
        title: format!("dsgs {}: {title}", env!("CARGO_PKG_VERSION")),
        finding: verdict(&summary.remarks, ess),
        blocks,
    }
    .html()?)
}
