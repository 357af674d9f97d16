//! A job's life on its compute thread: obeying commands, and stepping the shard.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use dsgs_core::{
    Field, Invalid, Kernels, Link, LinkError, RegionSums, SampleError, Score, Shard, require,
};
use tokio::sync::mpsc::Receiver;
use tokio::sync::mpsc::error::TryRecvError;

use crate::job::WorkerStats;
use crate::job::{
    Cause, Command, Event, Failure, Job, PIECE, QUEUE, RegionShares, SHARES_PIECE, Values,
};
use crate::net::link::PeerLink;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

/// Why a job ends before its commands do.
enum Stop {
    /// The orchestrator has gone.
    Cancelled,
    Failed(Failure),
}

impl From<Invalid> for Stop {
    fn from(invalid: Invalid) -> Self {
        Self::Failed(Failure::new(invalid))
    }
}

impl From<SampleError> for Stop {
    fn from(error: SampleError) -> Self {
        match error {
            SampleError::Link(LinkError::Cancelled) => Self::Cancelled,
            SampleError::Link(LinkError::Lost { peer, reason }) => Self::Failed(Failure {
                message: reason,
                cause: Cause::Link(peer),
            }),
            SampleError::NonFinite { .. } => Self::Failed(Failure::new(error)),
        }
    }
}

/// Runs rank `rank` of `job` until `commands` closes. `emit` returns whether anyone still listens.
pub(crate) fn run_job(
    job: &Job,
    rank: usize,
    kernels: Kernels,
    link: &mut PeerLink,
    commands: &mut Receiver<Command>,
    emit: &dyn Fn(Event) -> bool,
) {
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let mut shard = Shard::new(job.plan.clone(), rank, job.chain, job.keep_samples, kernels)?;
        shard.skip(job.first_iteration);
        if let Some(cuboid) = job.watched {
            shard.watch(cuboid);
        }
        if let Some(summing) = job.summing {
            shard.sum_regions(summing);
        }
        Runner {
            shard,
            rank,
            iterations: job.chain.iterations,
            source_width: job
                .plan
                .model()
                .sources
                .as_ref()
                .map_or(1, |sources| sources.sampled().count()),
            link,
            commands,
            ahead: VecDeque::new(),
            last_progress: Instant::now(),
            emit,
        }
        .obey()
    }));
    // The link outlives this report, so that the cause comes before the peers' complaints.
    let failure = match outcome {
        Ok(Ok(()) | Err(Stop::Cancelled)) => return,
        Ok(Err(Stop::Failed(failure))) => failure,
        Err(_) => Failure::new("it hit an internal error; its log has the details"),
    };
    emit(Event::Failed(failure));
}

struct Runner<'a> {
    shard: Shard,
    rank: usize,
    iterations: u32,
    /// The values of one source in a sample.
    source_width: usize,
    link: &'a mut PeerLink,
    commands: &'a mut Receiver<Command>,
    /// The advances that came during the running one.
    ahead: VecDeque<Command>,
    last_progress: Instant,
    emit: &'a dyn Fn(Event) -> bool,
}

impl Runner<'_> {
    fn emit(&self, event: Event) -> Result<(), Stop> {
        if (self.emit)(event) {
            Ok(())
        } else {
            Err(Stop::Cancelled)
        }
    }

    fn obey(mut self) -> Result<(), Stop> {
        self.emit(Event::Accepted)?;
        while let Some(command) = self
            .ahead
            .pop_front()
            .or_else(|| self.commands.blocking_recv())
        {
            match command {
                Command::Connect => {}
                Command::Load(field, Values { first, values }) => {
                    self.shard.write(field, first, &values)?
                }
                Command::Advance { until } => self.advance(until)?,
                Command::Verdict { is_best } => self.shard.judge(is_best),
                Command::Tune(values) => self.shard.tune(&values)?,
                Command::EndBurnIn => self.shard.end_burn_in()?,
                Command::Fetch(field) => self.fetch(field)?,
                Command::Echo { peer, values } => self.echo(peer, values)?,
            }
        }
        Ok(())
    }

    fn advance(&mut self, until: u32) -> Result<(), Stop> {
        require!(
            until <= self.iterations,
            "told to run past the end of the chain"
        );
        let mut stats = WorkerStats::default();
        let mut round_start = self.link.resume_clock();
        while self.shard.iteration() < until {
            let before = self.shard.iteration();
            stats.wait_seconds += self.take_verdicts()?.as_secs_f64();
            self.shard.run_round(until, self.link)?;
            self.report_round()?;
            if self.rank == 0 && self.last_progress.elapsed() >= PROGRESS_INTERVAL {
                self.emit(Event::Progress {
                    iteration: self.shard.iteration(),
                })?;
                self.last_progress = Instant::now();
            }
            let now = self.link.now();
            let length = self.shard.iteration() - before;
            let seconds = (now - round_start).as_secs_f64();
            stats.iterations += length;
            stats.seconds += seconds;
            stats.squared_seconds += seconds * seconds / f64::from(length);
            round_start = now;
        }
        self.link.flush().map_err(SampleError::from)?;
        let (traffic, waited) = self.link.take_costs();
        stats.traffic = traffic;
        stats.wait_seconds += waited.as_secs_f64();
        let sums = self.shard.take_tuning_sums();
        if sums.iter().any(|&sum| sum != Score::default()) {
            self.emit(Event::TuningSums(sums))?;
        }
        self.emit(Event::Advanced(stats))
    }

    /// Takes the verdicts that have come, and returns how long it had to wait for overdue ones.
    fn take_verdicts(&mut self) -> Result<Duration, Stop> {
        let mut waited = Duration::ZERO;
        loop {
            let command = match self.commands.try_recv() {
                Ok(command) => command,
                Err(TryRecvError::Empty) if self.shard.awaits_verdict() => {
                    let start = self.link.now();
                    self.link.flush().map_err(SampleError::from)?;
                    let command = self.commands.blocking_recv().ok_or(Stop::Cancelled)?;
                    waited += self.link.now() - start;
                    command
                }
                Err(TryRecvError::Empty) => return Ok(waited),
                Err(TryRecvError::Disconnected) => return Err(Stop::Cancelled),
            };
            match command {
                Command::Verdict { is_best } => self.shard.judge(is_best),
                Command::Advance { .. } if self.ahead.len() < QUEUE => {
                    self.ahead.push_back(command)
                }
                _ => {
                    return Err(Invalid(
                        "only verdicts and a few advances may come during an advance".into(),
                    )
                    .into());
                }
            }
        }
    }

    fn report_round(&self) -> Result<(), Stop> {
        for scored in self.shard.scores() {
            self.emit(Event::Score(scored.clone()))?;
        }
        for (index, sample) in self.shard.samples() {
            for (piece, values) in sample.chunks(PIECE).enumerate() {
                self.emit(Event::Sample {
                    index,
                    values: Values {
                        first: piece * PIECE,
                        values: values.into(),
                    },
                })?;
            }
        }
        for (index, sample) in self.shard.source_samples() {
            let piece = PIECE / self.source_width;
            for (number, values) in sample.chunks(piece * self.source_width).enumerate() {
                self.emit(Event::SourceSample {
                    index,
                    values: Values {
                        first: number * piece,
                        values: values.into(),
                    },
                })?;
            }
        }
        self.shard
            .region_sums()
            .try_for_each(|sums| self.report_regions(sums))
    }

    /// Sends at least one piece, so that the orchestrator knows when a sample is whole.
    fn report_regions(
        &self,
        RegionSums {
            index,
            regions,
            sums,
        }: RegionSums,
    ) -> Result<(), Stop> {
        for first in (0..regions.len().max(1)).step_by(SHARES_PIECE) {
            let end = regions.len().min(first + SHARES_PIECE);
            self.emit(Event::RegionShares(RegionShares {
                index,
                regions: regions[first..end].into(),
                sums: sums[first..end].into(),
                is_last: end == regions.len(),
            }))?;
        }
        Ok(())
    }

    fn echo(&mut self, peer: usize, length: usize) -> Result<(), Stop> {
        let mut values = vec![1.0; length];
        let start = self.link.resume_clock();
        for sends in [self.rank < peer, self.rank > peer] {
            let link = &mut *self.link;
            let trip = if sends {
                link.send(peer, &values).and_then(|()| link.end_send(peer))
            } else {
                link.receive(peer, &mut values)
                    .and_then(|()| link.end_receive(peer))
            };
            trip.map_err(SampleError::from)?;
        }
        self.link.flush().map_err(SampleError::from)?;
        let seconds = (self.link.now() - start).as_secs_f64();
        let (traffic, waited) = self.link.take_costs();
        let wait_seconds = waited.as_secs_f64();
        self.emit(Event::Advanced(WorkerStats {
            seconds,
            wait_seconds,
            traffic,
            ..WorkerStats::default()
        }))
    }

    fn fetch(&mut self, field: Field) -> Result<(), Stop> {
        let count = self.shard.part().owns(field).len();
        let piece = PIECE / field.width();
        for first in (0..count).step_by(piece) {
            let mut values = vec![0.0; piece.min(count - first) * field.width()];
            self.shard.read(field, first, &mut values)?;
            self.emit(Event::Values(Values { first, values }))?;
        }
        Ok(())
    }
}
