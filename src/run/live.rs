//! Showing a chain while it runs: a picture and the figures so far, in the folder and to whoever
//! follows the run. That only reads the chain, and so changes no bit of it.

use std::collections::BTreeMap;
use std::fmt;
use std::fs;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use dsgs_core::{Estimate, Field};
use dsgs_report::{Palette, Panel, significant};
use serde::Serialize;
use serde_json::Value;

use super::diagnosis::of_sentinels;
use super::pictures::middle;
use super::regions::{self, RegionSum};
use crate::checkpoint::StoredFrame;
use crate::control::{Control, Outlook, Preview};
use crate::error::Result;
use crate::folder::Folder;
use crate::machine::lock;
use crate::orchestrator::Session;

pub(super) const PICTURE: &str = "preview.png";

/// The picture's name beside earlier results, whose own stays until they are replaced.
const PICTURE_BESIDE_RESULTS: &str = "preview-so-far.png";

const FIGURES: &str = "progress.json";

/// What tells that file from a user's own of its name.
const FORMAT: &str = "dsgs progress";

const FIRST_WAIT: Duration = Duration::from_secs(1);
const LEAST_WAIT: Duration = Duration::from_secs(2);

/// The chain runs at least this many times as long as a look holds it up.
const RUNNING_SHARE: u32 = 50;

/// The most regions in the figures.
const MAX_REGIONS: usize = 8;

/// The content of `progress.json`.
#[derive(Serialize)]
struct Figures<'a> {
    format: &'static str,
    format_version: u32,
    /// The name of the picture's file.
    preview: &'static str,
    frame: usize,
    name: &'a str,
    iteration: u32,
    /// A forecast, for a chain that chooses its length.
    iterations: u32,
    /// The samples behind the estimates; 0 in the burn-in.
    kept: u32,
    waiting_for: String,
    parameters: BTreeMap<&'static str, f64>,
    ess_median: Option<f64>,
    regions: Vec<RegionSum>,
}

impl fmt::Display for Figures<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if !self.name.is_empty() {
            write!(f, "{}: ", self.name)?;
        }
        write!(f, "iteration {}", self.iteration)?;
        for (name, &value) in &self.parameters {
            write!(f, ", {name} {}", significant(value))?;
        }
        if let Some(ess) = self.ess_median {
            write!(f, ", effective samples {}", significant(ess))?;
        }
        self.regions
            .iter()
            .try_for_each(|sum| write!(f, "\nregion {}: {sum}", sum.label))
    }
}

/// The name of the picture that a run which has not ended has shown in this folder, if one has.
fn shown_picture(folder: &Path) -> Option<&'static str> {
    let figures: Value = serde_json::from_slice(&fs::read(folder.join(FIGURES)).ok()?).ok()?;
    [PICTURE, PICTURE_BESIDE_RESULTS]
        .into_iter()
        .find(|&name| figures["format"] == FORMAT && figures["preview"] == name)
}

fn has_results(folder: &Path) -> bool {
    folder.join("summary.json").exists()
}

/// Whether the folder's `preview.png`, if it has one, is only that of a chain under way.
pub(super) fn owns_picture(folder: &Path) -> bool {
    shown_picture(folder) == Some(PICTURE) && !has_results(folder)
}

/// Removes what has been shown in a folder of a chain under way.
pub(super) fn clear(folder: &Path) {
    let Some(picture) = shown_picture(folder) else {
        return;
    };
    if picture != PICTURE || !has_results(folder) {
        let _ = fs::remove_file(folder.join(picture));
    }
    let _ = fs::remove_file(folder.join(FIGURES));
}

pub(super) struct Live<'a> {
    /// `None` if a file of the user's own is in the way.
    folder: Option<&'a Folder>,
    picture: &'static str,
    /// When the next look is due. There is none while a lane takes one.
    due: Mutex<Option<Instant>>,
}

impl<'a> Live<'a> {
    pub fn new(folder: &'a Folder) -> Self {
        let path = folder.path();
        let picture = if has_results(path) {
            PICTURE_BESIDE_RESULTS
        } else {
            PICTURE
        };
        let is_taken = [FIGURES, picture]
            .iter()
            .any(|name| path.join(name).exists());
        Self {
            folder: if is_taken && shown_picture(path) != Some(picture) {
                None
            } else {
                Some(folder)
            },
            picture,
            due: Mutex::new(Some(Instant::now() + FIRST_WAIT)),
        }
    }

    pub fn is_due(&self) -> bool {
        lock(&self.due).is_some_and(|due| due <= Instant::now())
    }

    /// Takes a look at a frame's chain, if one is due.
    pub fn look(
        &self,
        frame: &StoredFrame,
        session: &mut Session,
        outlook: Outlook,
        control: &Control,
    ) -> Result<()> {
        let started = Instant::now();
        if lock(&self.due).take_if(|due| *due <= started).is_none() {
            return Ok(());
        }
        let shown = self.show(frame, session, outlook, control);
        let wait = LEAST_WAIT.max(started.elapsed() * RUNNING_SHARE);
        *lock(&self.due) = Some(Instant::now() + wait);
        shown
    }

    fn show(
        &self,
        frame: &StoredFrame,
        session: &mut Session,
        outlook: Outlook,
        control: &Control,
    ) -> Result<()> {
        let png = picture(frame, session)?;
        let figures = self.figures(frame, session, outlook)?;
        if let Some(folder) = self.folder
            && let Ok(json) = serde_json::to_vec_pretty(&figures)
        {
            // The figures come first, since they vouch for the picture. A full disk may refuse both.
            let _ = folder
                .show(FIGURES, &json)
                .and_then(|()| folder.show(self.picture, &png));
        }
        control.show(Preview {
            png,
            text: figures.to_string(),
        });
        Ok(())
    }

    fn figures<'f>(
        &self,
        frame: &'f StoredFrame,
        session: &Session,
        outlook: Outlook,
    ) -> Result<Figures<'f>> {
        let chain = session.job().chain;
        let courses = session.courses().into_iter();
        let mut figures = Figures {
            format: FORMAT,
            format_version: 1,
            preview: self.picture,
            frame: frame.index,
            name: &frame.name,
            iteration: session.iteration(),
            iterations: outlook.iterations,
            kept: chain.kept(session.iteration()),
            waiting_for: outlook.waiting_for,
            parameters: courses
                .map(|course| course.for_user(frame.scaled.parameter_unit))
                .map(|course| (course.parameter.name, course.value()))
                .collect(),
            ess_median: None,
            regions: Vec::new(),
        };
        if let Some(totals) = &session.regions
            && totals.series.count() > 1
        {
            figures.regions = regions::of_frame(frame, &totals.series, chain.level, MAX_REGIONS)?;
            if !frame.sentinels().is_empty() {
                figures.ess_median = Some(of_sentinels(frame, &totals.series, |mixing| {
                    mixing.effective_size
                }));
            }
        }
        Ok(figures)
    }
}

/// The data beside the mean and the sd so far, or in the burn-in beside the latest sample.
fn picture(frame: &StoredFrame, session: &mut Session) -> Result<Vec<u8>> {
    let iteration = session.iteration();
    let kept = session.job().chain.kept(iteration);
    let mut fetch = |field| session.peek(field, frame.scaled.reported);
    let mut panels = Vec::new();
    if kept < 2 {
        let sample = frame.for_user(fetch(Field::X)?);
        let title = format!("burn-in: sample {iteration}");
        panels.push(Panel::new(title, middle(&sample), Palette::Grey));
    } else {
        let mean = frame.for_user(fetch(Field::Estimate(Estimate::Mean))?);
        let title = format!("mean of {kept} samples so far");
        panels.push(Panel::new(title, middle(&mean), Palette::Grey));
        drop(mean);
        let sd = frame.spread_for_user(fetch(Field::Estimate(Estimate::Sd))?);
        panels.push(Panel::new(
            "standard deviation so far",
            middle(&sd),
            Palette::Viridis,
        ));
    }
    if let Some(observed) = frame.observation()? {
        let mut data = Panel::new("observation", middle(&observed), Palette::Grey);
        data.share_scale(&mut panels[0]);
        panels.insert(0, data);
    }
    Ok(dsgs_report::preview(&panels)?)
}
