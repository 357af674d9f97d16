//! Images from files, and the demo's.

use std::path::Path;

use dsgs_core::imaging::{Restoration, demo_scene, simulate};
use dsgs_core::{Grid, require};
use dsgs_io::Format;

use crate::error::Result;

const DEMO_SIDE: usize = 256;
const DEMO_PEAK: f64 = 30.0;

/// What is to be restored.
pub(crate) struct Observation {
    pub name: String,
    pub counts: Grid,
    pub format: Format,
    pub truth: Option<Grid>,
}

impl Observation {
    pub fn read(path: &Path) -> Result<Self> {
        let (counts, format) = read_grid(path)?;
        Ok(Self { name: path.display().to_string(), counts, format, truth: None })
    }

    pub fn demo(restoration: &Restoration) -> Result<Self> {
        let truth = demo_scene(DEMO_SIDE, DEMO_PEAK);
        let counts = simulate(&truth, restoration, 0)?;
        Ok(Self { name: "the demo scene".into(), counts, format: Format::Tiff, truth: Some(truth) })
    }
}

/// Reads one grey image.
pub(crate) fn read_grid(path: &Path) -> Result<(Grid, Format)> {
    let image = dsgs_io::read(path)?;
    let mut sides = image.shape.clone();
    if sides.len() > 2 {
        sides.retain(|&side| side > 1);
    }
    require!(
        sides.len() <= 2,
        "{} has the shape {:?}, so it is a colour image or a stack; give one grey image",
        path.display(),
        image.shape
    );
    let mut shape = [1; 3];
    shape[3 - sides.len()..].copy_from_slice(&sides);
    Ok((Grid { shape, values: image.values }, image.format))
}
