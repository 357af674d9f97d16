//! ScanImage: its settings as lines of MATLAB. Channels change fastest, then a slice's frames,
//! slices and volumes.

use super::{Series, value};
use crate::tiff::directory::{DESCRIPTION, Tiff};

const SOFTWARE: u16 = 305;

pub(super) fn describe(tiff: &Tiff) -> Option<Series> {
    let directory = tiff.directory(0);
    let text = directory
        .texts(SOFTWARE)
        .chain(directory.texts(DESCRIPTION))
        .find(|text| text.contains("SI.hChannels"))?;
    let text = text.replace("scanimage.SI.", "SI.");
    let setting = |key: &str| value(&text, &format!("SI.{key}"));
    let count = |key: &str| {
        setting(key)?
            .parse::<usize>()
            .ok()
            .filter(|&count| count > 0)
    };
    let saved = setting("hChannels.channelSave")?.split(|letter: char| !letter.is_ascii_digit());
    let channels = saved.filter(|number| !number.is_empty()).count().max(1);

    let is_stack = setting("hStackManager.enable") != Some("false");
    let slices = count("hStackManager.actualNumSlices")
        .or(count("hStackManager.numSlices"))
        .filter(|_| is_stack)
        .unwrap_or(1);
    let averaged = count("hScan2D.logAverageFactor").unwrap_or(1);
    let frames = if slices > 1 {
        (count("hStackManager.framesPerSlice").unwrap_or(1) / averaged).max(1)
    } else {
        1
    };
    // A fast scan in z also records frames while it flies back.
    let flies_back = slices > 1 && setting("hFastZ.enable") == Some("true");
    let flyback = count("hFastZ.numDiscardFlybackFrames")
        .filter(|_| flies_back)
        .unwrap_or(0);

    let pages = tiff.full_pages();
    let kept = slices.saturating_mul(frames).saturating_mul(channels);
    let volume = kept.saturating_add(flyback.saturating_mul(channels));
    let volumes = pages.len() / volume;
    if volumes == 0 {
        return Some(Series::flat(&pages, "ScanImage"));
    }
    let placed: Vec<usize> = pages
        .chunks_exact(volume)
        .flat_map(|pages| &pages[..kept])
        .copied()
        .collect();
    let mut series = Series::of_pages(
        vec![
            ('T', volumes),
            ('Z', slices),
            ('T', frames),
            ('C', channels),
        ],
        &placed,
    );
    if flyback > 0 {
        series
            .notes
            .push(format!("the {flyback} flyback frames of each volume are left out").into());
    }
    Some(series)
}
