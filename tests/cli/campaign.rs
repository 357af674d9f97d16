//! Seeded faults in real processes. `DSGS_FAULT_RUNS=240` makes the whole campaign of
//! docs/checkpoints.md.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::support::{Scratch, eventually, hosts, limit_file_size, signal, wait_for};

const RUN: &str = "scene.npy --psf psf.npy --iterations 320 --burn-in 130 --save-samples";
const PRIORS: [&str; 2] = ["adaptive", "tv"];
const TRANSPORTS: [&str; 2] = ["grpc", "tcp"];
const TIMEOUT: Duration = Duration::from_millis(700);
const SIDE_BY_SIDE: usize = 3;

const PLACEMENTS: [&str; 6] = [
    "spmd --halo paper",
    "client-server --split terms",
    "spmd --halo 7",
    "client-server --split tiles",
    "spmd --halo 2",
    "spmd --halo auto",
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Moment {
    SetUp,
    BurnIn,
    Checkpoint,
    Sampling,
    Gathering,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Kill,
    Freeze,
    FreezeAndThaw,
    /// SIGHUP, as from a lost terminal.
    HangUp,
    /// No write of the orchestrator's succeeds from then on.
    FullDisk,
}

const FAULTS: [Fault; 7] = [
    Fault::Kill,
    Fault::FreezeAndThaw,
    Fault::HangUp,
    Fault::Kill,
    Fault::FullDisk,
    Fault::Freeze,
    Fault::FreezeAndThaw,
];

#[derive(Debug)]
struct Trial {
    /// An index into `PRIORS`.
    prior: usize,
    placement: &'static str,
    transport: &'static str,
    /// Whether the orchestrator starts its own workers.
    has_children: bool,
    /// A worker's rank, or else the orchestrator.
    victim: Option<usize>,
    fault: Fault,
    moment: Moment,
    delay: Duration,
}

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.save("scene.npy", &[70, 90], |at| {
        ((at / 90 / 9 + at % 90 / 11) % 3 * 12 + at * 7 % 5) as f32
    });
    scratch
}

fn results(scratch: &Scratch) -> Vec<Vec<u8>> {
    let others = ["samples.npy", "preview.png"]
        .map(|name| std::fs::read(scratch.path("out").join(name)).unwrap());
    [scratch.estimates("out"), others.into()].concat()
}

/// The living processes that work in the scratch folder.
fn processes_in(scratch: &Scratch) -> Vec<u32> {
    let folder = scratch.path("").canonicalize().unwrap();
    let ids = scratch.names("/proc");
    let is_inside =
        |id: &u32| std::fs::read_link(format!("/proc/{id}/cwd")).is_ok_and(|place| place == folder);
    ids.iter()
        .filter_map(|id| id.parse().ok())
        .filter(is_inside)
        .collect()
}

impl Trial {
    fn new(seed: u64) -> Self {
        use Moment::{BurnIn, Checkpoint, Gathering, Sampling, SetUp};
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let moment = [SetUp, BurnIn, Checkpoint, Sampling, Gathering][seed as usize % 5];
        let longest_delay = match moment {
            SetUp => 20_000,
            BurnIn | Sampling => 100_000,
            Checkpoint | Gathering => 1000,
        };
        let fault = FAULTS[seed as usize % FAULTS.len()];
        let victims: &[Option<usize>] = match fault {
            Fault::FullDisk => &[None],
            Fault::HangUp | Fault::FreezeAndThaw => &[None, None, None, Some(0), Some(1), Some(2)],
            Fault::Kill | Fault::Freeze => &[None, Some(0), Some(1), Some(2)],
        };
        Self {
            placement: PLACEMENTS[seed as usize % PLACEMENTS.len()],
            transport: TRANSPORTS[seed as usize / PLACEMENTS.len() % TRANSPORTS.len()],
            has_children: rng.random_bool(0.3),
            victim: *victims.choose(&mut rng).unwrap(),
            fault,
            moment,
            delay: Duration::from_micros(rng.random_range(0..longest_delay)),
            prior: rng.random_range(0..PRIORS.len()),
        }
    }

    /// Tells the moment by the files of the run.
    fn is_due(&self, scratch: &Scratch) -> bool {
        let names = scratch.names("out/checkpoint");
        let saved = names
            .iter()
            .filter_map(|name| name.strip_prefix("state-0-")?.parse::<u32>().ok())
            .max()
            .unwrap_or(0);
        let has_mean = |stage: &String| {
            std::fs::read(scratch.path(&format!("out/{stage}/mean")))
                .is_ok_and(|mean| mean.iter().any(|&byte| byte > 0))
        };
        match self.moment {
            Moment::SetUp => !names.is_empty(),
            Moment::BurnIn => saved > 0,
            Moment::Checkpoint => saved > 130 && names.iter().any(|name| name.contains("partial")),
            Moment::Sampling => saved > 130,
            Moment::Gathering => scratch.names("out").iter().any(has_mean),
        }
    }

    /// Returns the results, and how the run got there.
    fn run(&self) -> (Vec<Vec<u8>>, &'static str) {
        let scratch = scratch();
        let workers = scratch.workers(if self.has_children { 0 } else { 3 });
        let crew = if self.has_children {
            "--workers 3".into()
        } else {
            format!("--hosts {}", hosts(&workers))
        };
        let placement = format!(
            "--mode {} --transport {} {crew} --peer-timeout {TIMEOUT:?}",
            self.placement, self.transport
        );
        let prior = PRIORS[self.prior];
        let mut run = scratch.spawn(&format!(
            "{RUN} --prior {prior} {placement} --latency 1ms --checkpoint-every 45 --out out"
        ));
        let orchestrator = run.0.id();
        let victim = eventually("the moment", || {
            let victim = match (self.victim, self.is_due(&scratch)) {
                (_, false) => None,
                (None, _) => Some(orchestrator),
                (Some(rank), _) if self.has_children => processes_in(&scratch)
                    .into_iter()
                    .filter(|&id| id != orchestrator)
                    .nth(rank),
                (Some(rank), _) => Some(workers[rank].process.0.id()),
            };
            victim.map(Some).or(run.0.try_wait().unwrap().map(|_| None))
        });
        std::thread::sleep(self.delay);
        if let Some(victim) = victim.filter(|victim| processes_in(&scratch).contains(victim)) {
            match self.fault {
                Fault::Kill => _ = signal(victim, "KILL"),
                Fault::HangUp => _ = signal(victim, "HUP"),
                Fault::Freeze | Fault::FreezeAndThaw => _ = signal(victim, "STOP"),
                Fault::FullDisk => limit_file_size(victim, 0),
            }
            if self.fault == Fault::FreezeAndThaw
                || (self.fault == Fault::Freeze && victim == orchestrator)
            {
                std::thread::sleep(2 * TIMEOUT);
                // A frozen orchestrator holds its folder, so it is either thawed or killed.
                if processes_in(&scratch).contains(&victim) {
                    signal(
                        victim,
                        if self.fault == Fault::Freeze {
                            "KILL"
                        } else {
                            "CONT"
                        },
                    );
                }
            }
        }
        let (status, log) = run.finish();
        if self.victim.is_none() && self.fault != Fault::Kill && self.fault != Fault::Freeze {
            assert!(
                matches!(status, Some(0 | 1)) && !log.contains("lost worker"),
                "{self:?}: {log}"
            );
            assert!(
                status == Some(0) || self.fault != Fault::FreezeAndThaw,
                "{self:?}: {log}"
            );
        }
        let way = match status {
            Some(0) if log.contains("lost worker") || log.contains("was suspended") => "recovered",
            Some(0) => "unharmed",
            _ => {
                let may_stop = self.victim.is_none() || self.moment == Moment::SetUp;
                assert!(may_stop && !log.contains("panicked"), "{self:?}: {log}");
                let (status, second_log) =
                    scratch.spawn(&format!("resume out {placement}")).finish();
                assert_eq!(status, Some(0), "{self:?}: {log}\n{second_log}");
                "resumed"
            }
        };
        drop(workers);
        wait_for("stray processes to end", || {
            processes_in(&scratch).is_empty()
        });
        (results(&scratch), way)
    }
}

#[test]
fn every_fault_ends_in_the_undisturbed_bytes() {
    let runs: u64 = std::env::var("DSGS_FAULT_RUNS").map_or(28, |runs| runs.parse().unwrap());
    let calm = scratch();
    let next = AtomicU64::new(0);
    let harmed = AtomicU64::new(0);
    let undisturbed = PRIORS.map(|prior| {
        calm.sample(&format!("{RUN} --prior {prior}"));
        results(&calm)
    });
    let work = || {
        for seed in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|&seed| seed < runs)
        {
            let trial = Trial::new(seed);
            let (found, way) = trial.run();
            println!("{seed}: {way}: {trial:?}");
            assert!(found == undisturbed[trial.prior], "seed {seed}: {trial:?}");
            harmed.fetch_add(u64::from(way != "unharmed"), Ordering::Relaxed);
        }
    };
    std::thread::scope(|scope| (0..SIDE_BY_SIDE).for_each(|_| drop(scope.spawn(work))));
    assert!(
        2 * harmed.into_inner() > runs,
        "most faults came too late to test anything"
    );
}
