//! One frame of the file `task`.

use bytemuck::cast_slice_mut;
use dsgs_core::{Cuboid, Field, Grid, Shape, Sources, require};
use dsgs_imaging::{Catalogue, ScaledModel};

use super::task::{FrameEntry, StoredTask, points};
use crate::error::{Error, Result};
use crate::net::decode_model;
use crate::orchestrator::Arrays;
use crate::remarks::FrameName;
use crate::task::{Cells, Labelled};

impl StoredTask {
    /// Frame number `index`, unless it is empty.
    pub fn frame(&self, index: usize) -> Result<Option<StoredFrame<'_>>> {
        self.frames[index]
            .as_ref()
            .map(|entry| self.open_frame(index, entry))
            .transpose()
    }

    /// The first that is not empty.
    pub fn first_frame(&self) -> Result<StoredFrame<'_>> {
        let first = (0..self.frames.len()).find_map(|index| self.frame(index).transpose());
        first.unwrap_or_else(|| Err(Error::Defect("a task has no frame".into())))
    }

    /// The catalogue of frame number `index`, whose model has these sources.
    fn catalogue(&self, index: usize, sources: &Sources) -> Result<Catalogue> {
        let bytes = self.archive.bytes(&format!("{index}/catalogue"))?;
        let has_all_rows = |catalogue: &Catalogue| {
            sources
                .list
                .iter()
                .all(|source| (source.row as usize) < catalogue.flags.len())
        };
        let catalogue = serde_json::from_slice(&bytes).ok().filter(has_all_rows);
        catalogue.ok_or_else(|| {
            Error::invalid("the stored list of sources is damaged; start the run again")
        })
    }

    fn open_frame<'a>(&'a self, index: usize, entry: &'a FrameEntry) -> Result<StoredFrame<'a>> {
        let FrameEntry {
            origin,
            shape,
            unit,
            pedestal,
            parameter_unit,
            sum_scale,
            core_variances,
            observation_shape,
            widening,
        } = *entry;
        let model = decode_model(&self.archive.bytes(&format!("{index}/model"))?)?;
        let reported = Cuboid::at(
            origin.map(|at| at as isize),
            shape.map(|side| side as usize),
        );
        require!(
            reported.intersect(model.estimation.within(model.domain())) == reported,
            "a stored frame lies outside its x; start the run again"
        );
        let catalogue = match &model.sources {
            Some(sources) => Some(self.catalogue(index, sources)?),
            None => None,
        };
        let stored = StoredFrame {
            task: self,
            index,
            name: self.layout.frame_name(self.frame_shape[0], index, 0),
            observation_shape,
            regions: self.regions(index)?,
            cells: self.cells(index)?,
            widening: widening.unwrap_or(1.0),
            core_variances,
            sum_scale,
            scaled: ScaledModel {
                model,
                reported,
                unit,
                pedestal,
                parameter_unit,
                catalogue,
            },
        };
        if let Some(summing) = stored.summing() {
            summing.validate()?;
        }
        Ok(stored)
    }
}

/// What one chain samples.
#[derive(Clone)]
pub(crate) struct StoredFrame<'a> {
    pub(super) task: &'a StoredTask,
    pub index: usize,
    /// Such as "channel 2"; empty if it is the only one.
    pub name: String,
    pub(super) observation_shape: Option<[u32; 2]>,
    pub regions: Vec<Labelled>,
    /// What the workers sum over in place of the regions, if those overlap.
    pub cells: Option<Cells>,
    /// The factor by which the errors of its sums come out too small.
    pub widening: f64,
    /// The variances of the PSF's core along z, y and x, if they are known.
    pub core_variances: Option<[f64; 3]>,
    pub(super) sum_scale: f64,
    pub scaled: ScaledModel,
}

impl StoredFrame<'_> {
    /// A section, if it is there with this shape.
    fn grid(&self, name: &str, shape: Shape) -> Result<Option<Grid>> {
        let archive = &self.task.archive;
        let name = format!("{}/{name}", self.index);
        if archive
            .length(&name)
            .is_none_or(|length| length == 0 || length / 4 != points(shape) as u64)
        {
            return Ok(None);
        }
        let mut grid = Grid::filled(shape, 0.0);
        archive.get(&name, 0, cast_slice_mut(&mut grid.values))?;
        Ok(Some(grid))
    }

    pub fn array(&self, field: Field) -> Result<Grid> {
        let mut grid = Grid::filled(self.scaled.model.extent(field).shape(), 0.0);
        self.read(field, 0, &mut grid.values)?;
        Ok(grid)
    }

    /// The readings of the middle slice in the units of the results, for the frames that are
    /// pictured.
    pub fn observation(&self) -> Result<Option<Grid>> {
        match self.observation_shape {
            Some([height, width]) => self.grid("observation", [1, height as usize, width as usize]),
            None => Ok(None),
        }
    }

    /// The true scene, if it is known, at the resolution of the results.
    pub fn truth(&self) -> Result<Option<Grid>> {
        let truth = self.grid("truth", self.task.frame_shape)?;
        Ok(match self.scaled.model.estimation.smoothing {
            Some(smoothing) => truth.map(|truth| dsgs_imaging::at_resolution(truth, smoothing)),
            None => truth,
        })
    }

    /// The arrays that no iteration changes.
    pub(super) fn fixed_fields(&self) -> Vec<Field> {
        [self.scaled.model.data_fields(), self.label_fields()].concat()
    }

    /// Its number and its name, for findings and the log.
    pub fn named(&self) -> FrameName<'_> {
        FrameName {
            index: self.index,
            name: &self.name,
        }
    }

    /// Its name with each axis counted from 1, which the summary's key `label` keeps as it was
    /// released.
    pub fn released_label(&self) -> String {
        self.task
            .layout
            .frame_name(self.task.frame_shape[0], self.index, 1)
    }

    /// A spread of x on the reported part, in the user's shape and units.
    pub fn spread_for_user(&self, mut spread: Grid) -> Grid {
        spread
            .values
            .iter_mut()
            .for_each(|value| *value = self.scaled.spread_for_user(*value));
        Grid {
            shape: self.task.frame_shape,
            ..spread
        }
    }

    /// An x on the reported part, in the user's shape and units.
    pub fn for_user(&self, mut x: Grid) -> Grid {
        x.values
            .iter_mut()
            .for_each(|value| *value = self.scaled.for_user(*value));
        Grid {
            shape: self.task.frame_shape,
            ..x
        }
    }
}

impl Arrays for StoredFrame<'_> {
    fn fields(&self) -> Vec<Field> {
        [vec![Field::X], self.fixed_fields()].concat()
    }

    fn read(&self, field: Field, first: usize, words: &mut [f32]) -> Result<()> {
        if let Field::Labels(_) = field {
            return self.read_labels(field, first, words);
        }
        let position = (first * size_of::<f32>()) as u64;
        Ok(self.task.archive.get(
            &format!("{}/{field}", self.index),
            position,
            cast_slice_mut(words),
        )?)
    }
}
