//! MetaMorph STK: one directory for all planes, with a record for each.

use super::Series;
use crate::Coordinates;
use crate::coordinates::units::micrometres;
use crate::error::Decoded;
use crate::tiff::directory::Tiff;

/// Pairs of a key and a value or an offset.
const SETTINGS: u16 = 33628;
const IS_CALIBRATED: u64 = 3;
const X_STEP: u64 = 4;
const Y_STEP: u64 = 5;
const UNIT: u64 = 6;

/// For each plane, its step in z and four numbers of time.
const PLANES: u16 = 33629;

/// The pixel size along y and x, and the µm in its unit.
fn calibration(tiff: &Tiff) -> Option<([Option<f64>; 2], f64)> {
    let settings = tiff.directory(0).entry(SETTINGS)?;
    let setting = |key| {
        let at = (0..settings.count)
            .map(|index| settings.start + 8 * index)
            .find(|&at| tiff.unsigned(at, 4) == Some(key))?;
        Some(tiff.unsigned(at + 4, 4)? as usize)
    };
    setting(IS_CALIBRATED).filter(|&is_on| is_on != 0)?;
    let name = setting(UNIT)?;
    let name = tiff.slice(name + 4, tiff.unsigned(name, 4)? as usize)?;
    let name: String = name
        .iter()
        .take_while(|&&byte| byte != 0)
        .copied()
        .map(char::from)
        .collect();
    Some((
        [Y_STEP, X_STEP].map(|key| tiff.fraction(setting(key)?)),
        micrometres(&name)?,
    ))
}

pub(super) fn describe(tiff: &Tiff) -> Decoded<Vec<Series>> {
    let Some(planes) = tiff
        .directory(0)
        .entry(PLANES)
        .filter(|_| tiff.page_count() == 1)
    else {
        return Ok(Vec::new());
    };
    let step = tiff.fraction(planes.start).filter(|step| step.is_normal());
    let axis = if step.is_some() { 'Z' } else { 'T' };
    let mut series = Series::unlisted(tiff, vec![(axis, planes.count.max(1))], 0)?;
    if let Some(([y, x], unit)) = calibration(tiff) {
        series.coordinates =
            Coordinates::in_micrometres([step, y, x].map(|step| Some(step? * unit)));
    }
    Ok(vec![series])
}
