//! Filling a shard's arrays, and reading them, between rounds.

use super::Shard;
use crate::grid::Plane;
use crate::{Cuboid, Field, Invalid, Span, Transition, require};

impl Shard {
    fn checked_layer(&mut self, field: Field) -> Result<(&mut Plane, usize), Invalid> {
        self.storage
            .layer(field)
            .ok_or_else(|| Invalid(format!("the model has no array {field}")))
    }

    /// Stores `values` from point `first`, in C order, of the part of `field` that is needed here.
    pub fn write(&mut self, field: Field, first: usize, mut values: &[f32]) -> Result<(), Invalid> {
        if let Field::Tally(tally) = field {
            return self.estimates.restore(tally, first, values);
        }
        if let (Field::Sources, Some(sources)) = (field, &mut self.sources) {
            for (index, words) in sources
                .owned(first, values.len())?
                .into_iter()
                .zip(values.as_chunks().0)
            {
                *sources.words(index) = *words;
            }
            return Ok(());
        }
        let spans = spans_within(self.part.needs(field), first, values.len())?;
        if let Field::Labels(layer) = field {
            return self.estimates.load_labels(layer, first, values);
        }
        let (plane, layer) = self.checked_layer(field)?;
        for span in spans {
            plane
                .row_mut(layer, span)
                .copy_from_slice(&values[..span.len]);
            values = &values[span.len..];
        }
        Ok(())
    }

    /// Fills `values` from point `first`, in C order, of the part of `field` that is owned here.
    pub fn read(&mut self, field: Field, first: usize, values: &mut [f32]) -> Result<(), Invalid> {
        if let Field::Tally(tally) = field {
            values.copy_from_slice(self.estimates.memory(tally, first, values.len())?);
            return Ok(());
        }
        if let (Field::Sources, Some(sources)) = (field, &mut self.sources) {
            for (index, words) in sources
                .owned(first, values.len())?
                .into_iter()
                .zip(values.as_chunks_mut().0)
            {
                *words = *sources.words(index);
            }
            return Ok(());
        }
        let mut done = 0;
        for span in spans_within(self.part.owns(field), first, values.len())? {
            let out = &mut values[done..][..span.len];
            if let Field::Estimate(estimate) = field
                && self.chain.transition != Transition::Mode
            {
                self.estimates.read(estimate, self.iteration, span, out)?;
            } else {
                let (plane, layer) = self.checked_layer(field)?;
                out.copy_from_slice(plane.row(layer, span));
            }
            done += span.len;
        }
        Ok(())
    }
}

fn spans_within(
    cuboid: Cuboid,
    first: usize,
    count: usize,
) -> Result<impl Iterator<Item = Span>, Invalid> {
    let held = cuboid.len();
    require!(
        first <= held && count <= held - first,
        "{count} values from {first} on pass the {held} held here"
    );
    Ok(cuboid.spans_in(first, count))
}
