//! Where a frame's chain ends.
//!
//! A chain that chooses its length is looked at after fixed numbers of kept samples. A look reads
//! only what the orchestrator has made of the workers' exact sums, so the chain ends at one
//! iteration under every placement and across a crash.

use dsgs_core::{Chain, Model, Settling};

use super::demand::Demand;
use super::diagnosis::drifts;
use super::shortfall::Shortfall;
use crate::checkpoint::{Goal, StoredFrame};
use crate::control::Outlook;
use crate::error::Result;
use crate::orchestrator::{End, Session, Unsettled};

/// The most iterations that a chain may choose, and the most of those in the periods of a watched
/// burn-in.
pub(crate) const MOST_ITERATIONS: u32 = 20_000;
pub(crate) const MOST_BURN_IN: u32 = 1500;

/// A drift of the potential may be chance, and is waited out for this many further samples.
const DRIFT_PATIENCE: u32 = 300;

/// Up to this iteration, a drift that outlasts that makes a watched chain drop its kept samples.
const LAST_NEW_START: u32 = 5000;

/// About the iterations that a chain with this goal makes on a model that mixes well.
pub(crate) fn usual_iterations(goal: Goal, chain: &Chain, model: &Model) -> u32 {
    let demand = Demand::of(model);
    match (goal, chain.settling) {
        (Goal::Iterations, _) => chain.iterations,
        (Goal::Extended(iterations), _) => iterations,
        (Goal::Enough, Settling::Planned) => chain.burn_in + demand.least_kept,
        (Goal::Enough, Settling::Watched) => demand.usual_burn_in + demand.least_kept,
    }
}

pub(super) struct Stopping<'a> {
    frame: &'a StoredFrame<'a>,
    demand: Demand,
    /// Whether the run began with chains that choose their lengths.
    has_looks: bool,
    /// The iteration at which the chain ends whatever it has.
    limit: u32,
    /// Why it would end there. Only a chain that would end at the cap may end before.
    reason: End,
    /// What the last look found lacking.
    shortfall: Option<Shortfall>,
}

impl<'a> Stopping<'a> {
    /// For a session that has just been given its state.
    pub fn new(goal: Goal, frame: &'a StoredFrame, session: &mut Session) -> Result<Self> {
        let done = session.iteration();
        let mut stopping = Self {
            frame,
            demand: Demand::of(&frame.scaled.model),
            has_looks: goal != Goal::Iterations,
            limit: session.job().chain.iterations,
            reason: End::Given,
            shortfall: None,
        };
        match (goal, session.trace.end.take()) {
            (Goal::Iterations, _) => {}
            (Goal::Extended(iterations), _) if done <= iterations => stopping.limit = iterations,
            (_, Some(reason)) => {
                stopping.limit = done;
                stopping.reason = reason;
            }
            // It was on its way to a greater length, which has been taken back.
            (_, None) if session.trace.has_had_enough => stopping.limit = done,
            (_, None) => stopping.reason = End::Cap,
        }
        stopping.look(session)?;
        Ok(stopping)
    }

    /// A chain of a given length is still looked at until it has enough, since that may lengthen its
    /// burn-in. So it is the same chain, wherever it was when it got that length.
    fn is_looking(&self, session: &Session) -> bool {
        self.has_looks && !session.trace.has_had_enough
    }

    fn kept_at_next_look(&self, session: &Session) -> u32 {
        let kept = session.job().chain.kept(session.iteration());
        (kept + 1)
            .next_multiple_of(self.demand.look_interval)
            .max(self.demand.least_kept)
    }

    /// The next iteration at which [`Stopping::look`] must see the chain.
    pub fn next_look(&self, session: &Session) -> u32 {
        let chain = session.job().chain;
        match session.next_move() {
            Some(end_of_period) if chain.settling == Settling::Watched => end_of_period,
            _ if !self.is_looking(session) => self.limit,
            _ => self
                .limit
                .min(chain.burn_in + self.kept_at_next_look(session)),
        }
    }

    /// Ends the chain or lengthens its burn-in, if that is due.
    pub fn look(&mut self, session: &mut Session) -> Result<()> {
        let kept = session.job().chain.kept(session.iteration());
        let is_due =
            kept >= self.demand.least_kept && kept.is_multiple_of(self.demand.look_interval);
        let is_at_limit = session.iteration() == self.limit;
        let may_choose = self.reason == End::Cap;
        if self.is_looking(session) && (is_due || (is_at_limit && may_choose)) {
            if !self.has_begun_too_soon(session) {
                self.shortfall = self.shortfall(session);
                session.trace.has_had_enough = self.shortfall.is_none();
            } else if !is_at_limit {
                self.shortfall = None;
                return session.end_burn_in();
            }
        }
        if may_choose && session.trace.has_had_enough {
            session.end_chain(End::Enough);
            return Ok(());
        }
        if is_at_limit {
            session.end_chain(self.reason);
        }
        Ok(())
    }

    /// The greatest lack of the chain as it stands, if it has any.
    pub fn shortfall(&self, session: &Session) -> Option<Shortfall> {
        let shortfall = self.demand.unmet(self.frame, session);
        if shortfall.is_none() && self.is_patient(session) && self.drifts(session) {
            return Some(Shortfall::Drift);
        }
        shortfall
    }

    fn is_patient(&self, session: &Session) -> bool {
        session.job().chain.kept(session.iteration()) < self.demand.least_kept + DRIFT_PATIENCE
    }

    fn drifts(&self, session: &Session) -> bool {
        drifts(
            session.trace.points(),
            session.job().chain.burn_in,
            &self.frame.scaled.model,
        )
    }

    /// Whether the kept samples show that a watched burn-in has ended too soon, and there is room to
    /// mend that.
    fn has_begun_too_soon(&self, session: &Session) -> bool {
        session.job().chain.settling == Settling::Watched
            && session.iteration() <= LAST_NEW_START
            && !self.is_patient(session)
            && self.drifts(session)
    }

    /// How long the chain now promises to be, and what it is waiting for.
    pub fn outlook(&self, session: &Session) -> Outlook {
        let chain = session.job().chain;
        let mut burn_in = chain.burn_in;
        let mut kept = self.kept_at_next_look(session);
        let waiting_for = match (session.next_move(), self.shortfall) {
            (Some(end_of_period), _) if chain.settling == Settling::Watched => {
                burn_in = end_of_period.max(self.demand.usual_burn_in);
                match session.unsettled() {
                    Some(Unsettled::Tuning) => "the tuning to settle".into(),
                    _ => "the potential to settle".into(),
                }
            }
            _ if session.iteration() < burn_in => "the end of the burn-in".into(),
            _ if self.reason == End::Given => String::new(),
            (_, None) => format!("{kept} samples"),
            (_, Some(shortfall)) => {
                // The demand falls as the samples grow, so the two meet halfway.
                let wanted = f64::from(chain.kept(session.iteration())) * shortfall.factor().sqrt();
                kept = (wanted.min(self.limit.into()) as u32 + 1)
                    .next_multiple_of(self.demand.look_interval);
                shortfall.to_string()
            }
        };
        let iterations = match self.reason {
            End::Cap => self.limit.min(burn_in + kept),
            End::Given | End::Enough => self.limit,
        };
        Outlook {
            iterations,
            waiting_for,
        }
    }
}
