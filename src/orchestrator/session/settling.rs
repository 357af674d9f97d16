//! Ending a watched burn-in. That depends on exact sums alone, so every placement ends it alike.

use dsgs_core::Model;

use super::Session;
use crate::error::Result;
use crate::job::Command;

/// The potential of n unknowns changes by about √n by chance. A level one may change this many
/// times as much.
const CHANCE: f64 = 3.0;

/// What a watched burn-in is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unsettled {
    /// A parameter to arrive.
    Tuning,
    /// The potential to become level.
    Potential,
}

/// When a chain counts as settled.
struct Tolerance {
    /// How often the moves of a scale must have turned.
    turns: usize,
    /// By how much the potential may change for each unknown, beyond chance.
    change: f64,
}

impl Tolerance {
    /// A volume's iterations cost more, and its many unknowns make its sums sure at the first turn.
    fn of(model: &Model) -> Self {
        if model.is_volume() {
            Self {
                turns: 1,
                change: 0.01,
            }
        } else {
            Self {
                turns: 3,
                change: 0.002,
            }
        }
    }
}

impl Session {
    /// What keeps a watched burn-in from ending with the present period, if anything does.
    pub fn unsettled(&self) -> Option<Unsettled> {
        let model = self.job.plan.model();
        let Tolerance { turns, change } = Tolerance::of(model);
        if !self.trace.tuning.has_arrived(&model.parameters(), turns) {
            return Some(Unsettled::Tuning);
        }
        let unknowns = model.domain().len() as f64;
        let most = CHANCE * unknowns.sqrt() + change * unknowns;
        match self.recent_potentials() {
            [(_, before), .., (_, after)] if (after - before).abs() <= most => None,
            _ => Some(Unsettled::Potential),
        }
    }

    /// The potentials of the later half of the time since the last move, which has upset them.
    fn recent_potentials(&self) -> &[(u32, f64)] {
        let courses = self.courses();
        let moves = courses.iter().flat_map(|course| &course.path);
        let last_move = moves.map(|&(iteration, _)| iteration).max().unwrap_or(0);
        let halfway = last_move.midpoint(self.iteration);
        let points = self.trace.points();
        &points[points.partition_point(|&(iteration, _)| iteration + 1 < halfway)..]
    }

    /// Moves the parameters, waits for another period, or ends the burn-in.
    pub(super) fn end_watched_period(&mut self) -> Result<()> {
        let has_room = self.iteration < self.job.chain.burn_in;
        match self.unsettled() {
            Some(Unsettled::Tuning) if has_room => self.move_parameters(),
            Some(Unsettled::Potential) if has_room => {
                self.trace.tuning.skip_period();
                Ok(())
            }
            _ => self.end_burn_in(),
        }
    }

    /// Makes all iterations so far the burn-in of a watched chain, also those that were kept.
    pub fn end_burn_in(&mut self) -> Result<()> {
        self.job.chain.burn_in = self.iteration;
        self.trace.end_burn_in(self.iteration);
        if let Some(totals) = &mut self.regions {
            totals.series.forget();
            totals.samples.clear();
        }
        if let Some(samples) = &mut self.sources {
            samples.series.forget();
        }
        self.broadcast(&Command::EndBurnIn)
    }
}
