//! Moving arrays to and from the workers, a piece at a time.

use std::ops::Range;

use dsgs_core::{Cuboid, Field, Grid, Invalid, Problem, Span};

use super::{OnCancel, Session};
use crate::error::Result;
use crate::job::{Command, Event, PIECE, Values};

/// The arrays that a job starts with, wherever they are kept.
pub(crate) trait Arrays {
    fn fields(&self) -> Vec<Field>;

    /// Fills `words` from word `first` of a whole field on.
    fn read(&self, field: Field, first: usize, words: &mut [f32]) -> Result<()>;
}

impl Arrays for Problem {
    fn fields(&self) -> Vec<Field> {
        self.arrays.iter().map(|(field, _)| *field).collect()
    }

    fn read(&self, field: Field, first: usize, words: &mut [f32]) -> Result<()> {
        let grid = self
            .array(field)
            .ok_or_else(|| Invalid(format!("the problem has no array {field}")))?;
        words.copy_from_slice(&grid.values[first..][..words.len()]);
        Ok(())
    }
}

impl Session {
    /// The words of the whole field that each unbroken run of `spans` holds.
    fn runs(&self, field: Field, spans: impl Iterator<Item = Span>) -> Vec<Range<usize>> {
        let extent = self.job.plan.model().extent(field);
        let mut runs = Vec::<Range<usize>>::new();
        for span in spans {
            let start = extent.index(span.start) * field.width();
            let end = start + span.len * field.width();
            match runs.last_mut() {
                Some(run) if run.end == start => run.end = end,
                _ => runs.push(start..end),
            }
        }
        runs
    }

    /// Room for all of a field of a partitioned hypergraph, whose runs are too short to go to a
    /// file one by one.
    fn room_if_scattered(&self, field: Field) -> Option<Vec<f32>> {
        self.job
            .plan
            .piece(0)
            .map(|_| vec![0.0; self.job.plan.model().extent(field).len() * field.width()])
    }

    pub(super) fn load(&mut self, field: Field, arrays: &dyn Arrays) -> Result<()> {
        let mut whole = self.room_if_scattered(field);
        let piece = PIECE / field.width();
        if let Some(whole) = &mut whole {
            arrays.read(field, 0, whole)?;
        }
        for rank in 0..self.parts.len() {
            let cuboid = self.parts[rank].needs(field);
            for first in (0..cuboid.len()).step_by(piece) {
                self.cluster.control.check()?;
                let count = piece.min(cuboid.len() - first);
                let mut values = vec![0.0; count * field.width()];
                let mut done = 0;
                for run in self.runs(field, self.parts[rank].spans(field, cuboid, first, count)) {
                    let words = &mut values[done..][..run.len()];
                    done += run.len();
                    match &whole {
                        Some(whole) => words.copy_from_slice(&whole[run]),
                        None => arrays.read(field, run.start, words)?,
                    }
                }
                self.send(rank, Command::Load(field, Values { first, values }))?;
            }
        }
        Ok(())
    }

    /// Where in the whole field lie some values from worker `rank`.
    pub(super) fn spans_of(
        &self,
        rank: usize,
        field: Field,
        values: &Values,
    ) -> Result<impl Iterator<Item = Span>> {
        let cuboid = self.parts[rank].owns(field);
        let count = values.values.len() / field.width();
        if values.first.saturating_add(count) > cuboid.len()
            || count * field.width() != values.values.len()
        {
            return Err(self.out_of_turn(rank));
        }
        Ok(self.parts[rank].spans(field, cuboid, values.first, count))
    }

    /// Asks for a field, and gives `take` each piece with its worker.
    fn receive(
        &mut self,
        field: Field,
        mut take: impl FnMut(&Self, usize, Values) -> Result<()>,
    ) -> Result<()> {
        self.broadcast(&Command::Fetch(field))?;
        let mut missing: usize = self
            .parts
            .iter()
            .map(|part| part.owns(field).len() * field.width())
            .sum();
        while missing > 0 {
            match self.next_event()? {
                (rank, Event::Values(values)) => {
                    missing = missing.saturating_sub(values.values.len());
                    take(self, rank, values)?;
                }
                (rank, _) => return Err(self.out_of_turn(rank)),
            }
        }
        Ok(())
    }

    /// Gives `put` all of a field, in runs of any order, each with the number of its first word.
    pub fn stream(&mut self, field: Field, put: &mut dyn FnMut(usize, &[f32])) -> Result<()> {
        let mut whole = self.room_if_scattered(field);
        self.receive(field, |session, rank, values| {
            let mut done = 0;
            for run in session.runs(field, session.spans_of(rank, field, &values)?) {
                let words = &values.values[done..][..run.len()];
                done += run.len();
                match &mut whole {
                    Some(whole) => whole[run].copy_from_slice(words),
                    None => put(run.start, words),
                }
            }
            Ok(())
        })?;
        if let Some(whole) = &whole {
            put(0, whole);
        }
        Ok(())
    }

    /// Collects the part inside `wanted` of a field of one value a point.
    pub fn fetch(&mut self, field: Field, wanted: Cuboid) -> Result<Grid> {
        self.gather(field, wanted, OnCancel::Abandon)
    }

    /// As [`Session::fetch`], for a chain that must still be saved if the run is cancelled meanwhile.
    pub fn peek(&mut self, field: Field, wanted: Cuboid) -> Result<Grid> {
        self.gather(field, wanted, OnCancel::Finish)
    }

    fn gather(&mut self, field: Field, wanted: Cuboid, on_cancel: OnCancel) -> Result<Grid> {
        let mut grid = Grid::filled(wanted.shape(), 0.0);
        self.receive(field, |session, rank, values| {
            let mut done = 0;
            for span in session.spans_of(rank, field, &values)? {
                if let Some((inside, skipped)) = span.clip(wanted) {
                    grid.values[wanted.index(inside.start)..][..inside.len]
                        .copy_from_slice(&values.values[done + skipped..][..inside.len]);
                }
                done += span.len;
            }
            match on_cancel {
                OnCancel::Abandon => session.cluster.control.check(),
                OnCancel::Finish => Ok(()),
            }
        })?;
        Ok(grid)
    }
}
