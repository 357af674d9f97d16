//! Where a frame's chain ends.
//!
//! A chain that chooses its length is looked at after fixed numbers of kept samples. A look reads
//! only what the orchestrator has made of the workers' exact sums, so the chain ends at one
//! iteration under every placement and across a crash.

use dsgs_core::{Chain, Model, Settling, SumSeries};

use super::checks::{LEAST_BLOCK_ESS, LEAST_ESS, MOST_SHORT_SHARE};
use super::diagnosis::{block_ess, drifts, of_sentinels};
use super::shortfall::{Shortfall, Subject};
use crate::checkpoint::{Goal, StoredFrame};
use crate::control::Outlook;
use crate::error::Result;
use crate::orchestrator::{End, Session, Unsettled};

/// The most iterations that a chain may choose, and the most of those in the periods of a watched
/// burn-in.
pub(crate) const MOST_ITERATIONS: u32 = 20_000;
pub(crate) const MOST_BURN_IN: u32 = 1500;

/// The kept samples from one look to the next.
const LOOK_INTERVAL: u32 = 100;

/// A look takes at most about this many of the regions, and of the sources, evenly spread.
const MOST_JUDGED: usize = 4096;

/// A drift of the potential may be chance, and is waited out for this many further samples.
const DRIFT_PATIENCE: u32 = 300;

/// Up to this iteration, a drift that outlasts that makes a watched chain drop its kept samples.
const LAST_NEW_START: u32 = 5000;

/// No demand falls below this many effective samples.
const ENOUGH: f64 = 2.0 * LEAST_ESS;

/// How much is enough at the first look.
///
/// Each further effective sample of a slow chain costs more and gains less, so the demands fall in
/// proportion as the kept samples grow.
#[derive(Clone, Copy)]
struct Demand {
    /// About the length of a watched burn-in, for forecasts.
    usual_burn_in: u32,
    /// The kept samples at the first look.
    least_kept: u32,
    /// The median of the pixels' effective samples.
    pixels: f64,
    /// The median of those of the regions, and of the sources' fluxes.
    sums: f64,
}

impl Demand {
    fn of(model: &Model) -> Self {
        if model.is_volume() {
            Self {
                usual_burn_in: 300,
                least_kept: 500,
                pixels: ENOUGH,
                sums: 50.0,
            }
        } else {
            Self {
                usual_burn_in: 500,
                least_kept: 1000,
                pixels: 160.0,
                sums: 120.0,
            }
        }
    }
}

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
    /// The iteration at which the chain ends whatever it has, and why.
    limit: u32,
    reason: End,
    /// What the last look found lacking.
    shortfall: Option<Shortfall>,
}

impl<'a> Stopping<'a> {
    /// For a session that has just been given its state.
    pub fn new(goal: Goal, frame: &'a StoredFrame, session: &mut Session) -> Self {
        let done = session.iteration();
        let burn_in = session.job().chain.burn_in;
        let mut stopping = Self {
            frame,
            demand: Demand::of(&frame.scaled.model),
            limit: session.job().chain.iterations,
            reason: End::Cap,
            shortfall: None,
        };
        let earlier_end = session.trace.end.take();
        match (goal, earlier_end) {
            (Goal::Iterations, _) => stopping.reason = End::Given,
            (Goal::Extended(iterations), _) if done <= iterations && burn_in < iterations => {
                stopping.limit = iterations;
                stopping.reason = End::Given;
            }
            (_, Some(reason)) => {
                stopping.limit = done;
                stopping.reason = reason;
            }
            (_, None) => {}
        }
        if done == stopping.limit {
            session.end_chain(stopping.reason);
        }
        stopping
    }

    fn kept_at_next_look(&self, session: &Session) -> u32 {
        let kept = session.job().chain.kept(session.iteration());
        (kept + 1)
            .next_multiple_of(LOOK_INTERVAL)
            .max(self.demand.least_kept)
    }

    /// The next iteration at which [`Stopping::look`] must see the chain.
    pub fn next_look(&self, session: &Session) -> u32 {
        let chain = session.job().chain;
        match session.next_move() {
            Some(end_of_period) if chain.settling == Settling::Watched => end_of_period,
            _ if self.reason == End::Given => self.limit,
            _ => self
                .limit
                .min(chain.burn_in + self.kept_at_next_look(session)),
        }
    }

    /// Ends the chain or lengthens its burn-in, if that is due.
    pub fn look(&mut self, session: &mut Session) -> Result<()> {
        let kept = session.job().chain.kept(session.iteration());
        let is_due = kept >= self.demand.least_kept && kept.is_multiple_of(LOOK_INTERVAL);
        let is_at_limit = session.iteration() == self.limit;
        if self.reason == End::Cap && (is_due || is_at_limit) {
            if self.has_begun_too_soon(session) {
                self.shortfall = None;
                return session.end_burn_in();
            }
            self.shortfall = self.shortfall(session);
            if self.shortfall.is_none() {
                session.end_chain(End::Enough);
                return Ok(());
            }
        }
        if is_at_limit {
            session.end_chain(self.reason);
        }
        Ok(())
    }

    /// The greatest lack of the chain as it stands, if it has any.
    pub fn shortfall(&self, session: &Session) -> Option<Shortfall> {
        let kept = session.job().chain.kept(session.iteration());
        let easing = f64::from(self.demand.least_kept) / f64::from(kept);
        let eased = |demand: f64| (demand * easing).round().max(ENOUGH);
        let mut figures = Vec::new();
        let mut want = |of, found, wanted| figures.push(Shortfall::Samples { of, found, wanted });
        let mut want_of_sums = |of, series: &SumSeries, count: usize, stride: usize| {
            let mut sizes: Vec<f64> = (0..count)
                .step_by(count.div_ceil(MOST_JUDGED).max(1))
                .map(|index| series.effective_size(index * stride))
                .collect();
            sizes.sort_by(f64::total_cmp);
            let ranked = |share: f64| sizes[(share * sizes.len() as f64) as usize];
            if count > 0 {
                want(of, ranked(0.5), eased(self.demand.sums));
                want(of, ranked(MOST_SHORT_SHARE), ENOUGH);
            }
        };
        if let Some((samples, sources)) = session
            .sources
            .as_ref()
            .zip(self.frame.scaled.model.sources.as_ref())
        {
            // A source's flux is the first of its series.
            want_of_sums(
                Subject::Sources,
                &samples.series,
                sources.list.len(),
                sources.sampled().count(),
            );
        }
        if let Some(totals) = &session.regions {
            want_of_sums(
                Subject::Regions,
                &totals.series,
                self.frame.regions.len(),
                1,
            );
            let found = of_sentinels(self.frame, &totals.series, |mixing| mixing.effective_size);
            want(Subject::Pixels, found, eased(self.demand.pixels));
        }
        if let Some(found) = block_ess(&session.trace.block_series()) {
            want(Subject::WideAreas, found, LEAST_BLOCK_ESS);
        }
        let greatest = figures
            .into_iter()
            .max_by(|a, b| a.factor().total_cmp(&b.factor()));
        if greatest.is_some_and(|greatest| greatest.factor() > 1.0) {
            return greatest;
        }
        if self.is_patient(session) && self.drifts(session) {
            return Some(Shortfall::Drift);
        }
        None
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
            && session.iteration() <= LAST_NEW_START.min(self.limit / 2)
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
                kept = (wanted.min(self.limit.into()) as u32 + 1).next_multiple_of(LOOK_INTERVAL);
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
