//! Reading one series of a TIFF file as an array.

use std::collections::BTreeSet;
use std::path::{Component, Path};
use std::rc::Rc;

use super::codec::Codec;
use super::dialect::{Run, Series, describe, first_file};
use super::directory::Tiff;
use super::page::{Layout, Page};
use crate::bytes::read_bytes;
use crate::error::{Decoded, Unreadable};
use crate::image::{check_held, room_for};
use crate::{Coordinates, Format, Image, Sample, axes};

/// A series may state this many times the planes that it has, as after an acquisition that was
/// stopped.
const MOST_STATED: usize = 1000;

/// A list names at most this many series.
const MAX_LISTED: usize = 6;

fn sibling(path: &Path, name: &str) -> Decoded<Vec<u8>> {
    if !Path::new(name)
        .components()
        .all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
    {
        return Err(Unreadable("it lies outside this file's folder".into()));
    }
    let path = path.with_file_name(name);
    if path.exists() && !path.is_file() {
        return Err(Unreadable("it is not a plain file".into()));
    }
    Ok(read_bytes(&path, |_| Ok(()))?.1)
}

fn list(all: &[Series]) -> String {
    let entry = |(number, series): (usize, &Series)| {
        format!("{number} {:.30}", series.name.escape_debug().to_string())
    };
    let entries: Vec<String> = all.iter().enumerate().take(MAX_LISTED).map(entry).collect();
    let rest = if all.len() > MAX_LISTED { ", …" } else { "" };
    entries
        .iter()
        .map(|entry| entry.trim_end())
        .collect::<Vec<_>>()
        .join(", ")
        + rest
}

/// The full pages of the file that no series has.
fn unplaced_pages(tiff: &Tiff, all: &[Series]) -> usize {
    let own = all
        .iter()
        .flat_map(|series| &series.runs)
        .filter(|run| run.file.is_none());
    let placed = own
        .map(|run| if run.is_unlisted { 1 } else { run.count })
        .fold(0, usize::saturating_add);
    tiff.full_pages().len().saturating_sub(placed)
}

/// The planes of a series, as they are read from its files.
struct Planes<T> {
    count: usize,
    layout: Option<Layout>,
    /// NaN where no plane has come.
    values: Vec<T>,
    read: usize,
    is_lossy: bool,
    /// From the resolution tags of the first page, in µm.
    tagged_steps: [Option<f64>; 2],
}

impl<T: Sample> Planes<T> {
    /// Makes room, once a first page shows what a plane is. The series lies in this many files.
    fn begin(&mut self, tiff: &Tiff, page: &Page, runs: &[&Run], files: usize) -> Decoded<()> {
        let present = |run: &&Run| {
            if run.is_unlisted {
                run.count
            } else {
                run.count.min(tiff.page_count())
            }
        };
        let here = runs
            .iter()
            .map(present)
            .fold(0, usize::saturating_add)
            .min(self.count);
        check_held(
            page.layout.bytes().saturating_mul(here as u128),
            tiff.bytes.len(),
            page.codec.best_compression(),
        )?;
        if self.count > here.saturating_mul(files).saturating_mul(MOST_STATED) {
            return Err(Unreadable::damaged(format!(
                "it announces {} planes and holds {here}",
                self.count
            )));
        }
        self.values = room_for(&[self.count, page.layout.len()])?;
        self.values
            .resize(self.count * page.layout.len(), T::from_f64(f64::NAN));
        self.layout = Some(page.layout);
        Ok(())
    }

    fn take(&mut self, tiff: &Tiff, runs: &[&Run], files: usize) -> Decoded<()> {
        for run in runs {
            for index in 0..run.count {
                let (number, skipped) = if run.is_unlisted {
                    (run.page, index)
                } else {
                    (run.page.saturating_add(index), 0)
                };
                if number >= tiff.page_count() || self.read == self.count {
                    break;
                }
                let page = Page::of(tiff.directory(number))?;
                if self.layout.is_none() {
                    self.begin(tiff, &page, runs, files)?;
                    self.tagged_steps = tiff.directory(number).micrometres();
                }
                if self.layout != Some(page.layout) {
                    return Err(Unreadable(
                        "the pages of one stack differ in size or type; save each kind as a file \
                         of its own"
                            .into(),
                    ));
                }
                let length = page.layout.len();
                page.read(
                    skipped,
                    &mut self.values[(run.place + index) * length..][..length],
                )?;
                self.read += 1;
                self.is_lossy |= page.codec == Codec::Jpeg;
            }
        }
        Ok(())
    }
}

/// Reads the planes of a series, from one file after another.
fn read_planes<T: Sample>(tiff: &Tiff, path: &Path, series: &mut Series) -> Decoded<Planes<T>> {
    let mut planes = Planes {
        count: series.planes(),
        layout: None,
        values: Vec::new(),
        read: 0,
        is_lossy: false,
        tagged_steps: [None; 2],
    };
    let mut runs: Vec<&Run> = series.runs.iter().collect();
    runs.sort_by_key(|run| &run.file);
    let by_file: Vec<&[&Run]> = runs.chunk_by(|a, b| a.file == b.file).collect();
    let mut absent = None;
    for runs in &by_file {
        let Some(name) = &runs[0].file else {
            planes.take(tiff, runs, by_file.len())?;
            continue;
        };
        match sibling(path, name).and_then(Tiff::parse) {
            Ok(other) => planes.take(&other, runs, by_file.len())?,
            Err(Unreadable(reason)) => absent = Some(format!(" ({name:.80}: {reason})")),
        }
    }
    if planes.read < planes.count {
        let lack = format!(
            "{} of its {} planes are missing{}",
            planes.count - planes.read,
            planes.count,
            absent.unwrap_or_default()
        );
        if planes.read == 0 {
            return Err(Unreadable(lack));
        }
        series.doubts.push(lack.into());
    }
    Ok(planes)
}

/// Removes the last sample of each pixel if that is transparency, and says whether it did.
fn drop_alpha<T: Sample>(layout: Layout, series: &Series, values: &mut Vec<T>) -> bool {
    let together = if layout.is_planar {
        layout.len() / layout.samples
    } else {
        1
    };
    let is_last = |at: usize| at / together % layout.samples == layout.samples - 1;
    let first = values[together * (layout.samples - 1)];
    let is_even = || {
        values
            .iter()
            .enumerate()
            .all(|(at, value)| !is_last(at) || value.to_f64() == first.to_f64())
    };
    // Some writers mark any fourth sample as transparency.
    if !layout.has_alpha || (series.counts_alpha && (layout.is_planar || !is_even())) {
        return false;
    }
    let mut positions = 0..;
    values.retain(|_| !positions.next().is_some_and(is_last));
    true
}

/// Reads the set of files that the OME companion file at `path` describes.
pub(crate) fn decode_companion<T: Sample>(
    bytes: &[u8],
    path: &Path,
    wanted: Option<usize>,
) -> Decoded<Image<T>> {
    let Some(name) = first_file(&crate::text::decode_text(bytes)?) else {
        return Err(Unreadable(
            "it is XML, but no OME companion file that names its TIFFs; name an image".into(),
        ));
    };
    let first = sibling(path, &name).map_err(|Unreadable(reason)| {
        Unreadable(format!(
            "its pixels are in {name:.80}, which must lie beside it: {reason}"
        ))
    })?;
    decode(first, &path.with_file_name(&name), wanted)
}

/// `wanted` counts the series from 0.
pub(crate) fn decode<T: Sample>(
    bytes: Vec<u8>,
    path: &Path,
    wanted: Option<usize>,
) -> Decoded<Image<T>> {
    let tiff = Tiff::parse(bytes)?;
    let all = describe(&tiff, &|name| sibling(path, name))?;
    // Each file of a set may describe all its series.
    let own = all
        .iter()
        .position(|series| series.runs.iter().any(|run| run.file.is_none()))
        .unwrap_or(0);
    let Some(mut series) = all.get(wanted.unwrap_or(own)).cloned() else {
        return Err(Unreadable(format!(
            "it has no such series; give ‹series› one of {}",
            list(&all)
        )));
    };
    if all.len() > 1 && wanted.is_none() {
        series.notes.push(
            format!(
                "it has {} series ({}); reading {}, and ‹series› chooses another",
                all.len(),
                list(&all),
                if own == 0 {
                    "the first".into()
                } else {
                    format!("its own, number {own}")
                }
            )
            .into(),
        );
    }
    match unplaced_pages(&tiff, &all) {
        0 => {}
        count => series.notes.push(
            format!("{count} of its pages are left out, since its description gives them no place")
                .into(),
        ),
    }
    if tiff.full_pages().len() < tiff.page_count() {
        series
            .notes
            .push("its thumbnails and reduced copies are left out".into());
    }

    let Planes {
        mut values,
        layout,
        is_lossy,
        tagged_steps: [y, x],
        ..
    } = read_planes::<T>(&tiff, path, &mut series)?;
    let lost_tag = tiff.directory(0).lost_tag();
    drop(tiff);
    let layout = layout.ok_or_else(|| Unreadable::damaged("it has no page"))?;
    let stack = series
        .stack
        .iter()
        .copied()
        .filter(|&(_, length)| length > 1);
    let mut named = series
        .whole
        .clone()
        .unwrap_or_else(|| stack.chain(layout.axes()).collect());
    let samples = named
        .iter()
        .rposition(|&(letter, length)| letter == 'S' && length == layout.samples);
    if let Some(axis) = samples
        && drop_alpha(layout, &series, &mut values)
    {
        named[axis].1 -= 1;
        series
            .notes
            .push("its last sample is marked as transparency, and is left out".into());
    }
    if let Some([offset, factor]) = series.calibration {
        values
            .iter_mut()
            .for_each(|value| *value = T::from_f64(offset + factor * value.to_f64()));
    }
    if is_lossy {
        series.doubts.push(
            "it is compressed as JPEG, which is lossy, so its pixels are not counts; use the raw \
             data, or ‹noise gaussian›"
                .into(),
        );
    }
    if let Some(tag) = lost_tag {
        series.doubts.push(
            format!(
                "its tag {tag} lies beyond its end, so planes, axes or sizes may be lost; copy or \
                 export it again"
            )
            .into(),
        );
    }
    let mut coordinates = series.coordinates;
    if coordinates.spacing[2].is_none() && x.is_some() {
        coordinates = Coordinates {
            interval: coordinates.interval,
            ..Coordinates::in_micrometres([coordinates.spacing[0], y, x])
        };
    }
    let others: BTreeSet<&Rc<str>> = all
        .iter()
        .flat_map(|series| &series.runs)
        .flat_map(|run| &run.file)
        .collect();
    let (values, shape, axes) = axes::settle(values, named);
    Ok(Image {
        axes,
        coordinates,
        notes: series.notes,
        doubts: series.doubts,
        companions: others
            .into_iter()
            .map(|name| path.with_file_name(&**name))
            .collect(),
        ..Image::new(values, shape, Format::Tiff)
    })
}
