//! What this process runs on.

mod cgroup;
mod limits;
mod sharing;
mod threads;

use std::path::Path;
use std::time::Duration;

use dsgs_core::{Invalid, Kernels};
use sysinfo::{CpuRefreshKind, MemoryRefreshKind, System};

pub(crate) use self::cgroup::Allowance;
use self::cgroup::Groups;
pub(crate) use self::limits::{MemoryLimit, adapt_to_limits, limit_on_threads};
pub(crate) use self::sharing::{Shortage, crowding, memory_shortage};
pub(crate) use self::threads::{THREAD_BYTES, Unstarted, at_once, lock, possible_threads, spawn};

/// The revision of the protocol that this release knows.
pub(crate) const REVISION: u32 = 5;

/// Where Linux describes each processor.
const PROCESSORS: &str = "/sys/devices/system/cpu";

/// A worker, as it describes itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Description {
    /// Random, and new with each process.
    pub instance: u64,
    /// Equal for workers that share a kernel, and so its processors.
    pub machine: String,
    pub processor: String,
    /// How many processors it can use at once.
    pub cores: usize,
    /// The numbers of the processors that it may run on; none if it cannot tell.
    pub affinity: Vec<u32>,
    /// The core of each processor in `affinity`; none if it cannot tell.
    pub core_numbers: Vec<u32>,
    /// The quotas of processor time that it is under.
    pub processor_quotas: Vec<Allowance>,
    /// The machine's memory, and the limits on memory that it is under; none if it does not say.
    pub memory_limits: Vec<Allowance>,
    /// The most bytes that a job may take; 0 if it does not say.
    pub memory: u64,
    /// The bytes of `memory` that were free as it answered, if it says.
    pub free_memory: Option<u64>,
    /// Whether it was running a job as it answered.
    pub is_busy: bool,
    pub simd: String,
    /// Equal for workers whose FFTs round alike.
    pub fourier: String,
    pub mpi: Option<MpiRank>,
    /// The version of dsgs.
    pub version: String,
    pub revision: u32,
}

/// A worker's place among those that one `mpirun` or `srun` started.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MpiRank {
    /// Random, and equal for all of them.
    pub world: u64,
    pub rank: u32,
}

fn text(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

impl Description {
    pub fn here(kernels: Kernels) -> Self {
        let mut system = System::new();
        system.refresh_cpu_list(CpuRefreshKind::nothing());
        let brand = system
            .cpus()
            .first()
            .map(|cpu| cpu.brand().trim())
            .filter(|brand| !brand.is_empty());
        // Containers on one kernel have names of their own, and one boot id.
        let boot_id = text("/proc/sys/kernel/random/boot_id").trim().to_owned();
        let affinity = affinity();
        Self {
            instance: rand::random(),
            machine: if boot_id.is_empty() {
                System::host_name().unwrap_or_default()
            } else {
                boot_id
            },
            processor: brand.unwrap_or(std::env::consts::ARCH).into(),
            cores: cores(),
            core_numbers: core_numbers(&affinity, Path::new(PROCESSORS)),
            affinity,
            processor_quotas: Groups::of_this_process().processors(),
            memory_limits: memory_limits(),
            memory: memory(),
            free_memory: None,
            is_busy: false,
            simd: kernels.name().into(),
            fourier: dsgs_core::fourier_family().into(),
            mpi: None,
            version: env!("CARGO_PKG_VERSION").into(),
            revision: REVISION,
        }
    }
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[cfg(target_os = "linux")]
fn affinity() -> Vec<u32> {
    use rustix::thread::{CpuSet, sched_getaffinity};
    let Ok(set) = sched_getaffinity(None) else {
        return Vec::new();
    };
    (0..CpuSet::MAX_CPU)
        .filter(|&processor| set.is_set(processor))
        .map(|processor| processor as u32)
        .collect()
}

#[cfg(not(target_os = "linux"))]
fn affinity() -> Vec<u32> {
    Vec::new()
}

/// Numbers each processor's core by the first of that core's hyperthreads.
fn core_numbers(processors: &[u32], folder: &Path) -> Vec<u32> {
    let core = |processor: &u32| {
        let siblings = text(folder.join(format!("cpu{processor}/topology/thread_siblings_list")));
        siblings.trim().split([',', '-']).next()?.parse().ok()
    };
    processors
        .iter()
        .map(core)
        .collect::<Option<_>>()
        .unwrap_or_default()
}

/// How many workers can have a core of their own here.
pub(crate) fn whole_cores() -> usize {
    let here = Description::here(Kernels::fastest());
    let physical = if here.affinity.is_empty() {
        System::physical_core_count()
    } else {
        Some(here.physical_cores())
    };
    physical.unwrap_or(here.cores).clamp(1, here.cores)
}

/// The processor time that the calling thread has used, where the system tells.
pub(crate) fn thread_time() -> Option<Duration> {
    #[cfg(unix)]
    return rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime)
        .try_into()
        .ok();
    #[cfg(not(unix))]
    None
}

/// The system, with its figures of memory as they are now.
fn ram() -> System {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    system
}

fn memory_limits() -> Vec<Allowance> {
    let system = ram();
    let mut limits = Groups::of_this_process().memory();
    let total = system.total_memory();
    if total > 0 {
        limits.retain(|limit| limit.amount < total);
        limits.push(Allowance {
            group: Allowance::MACHINE,
            amount: total,
        });
    }
    limits
}

/// The bytes of the machine's memory or of this process's cgroup, whichever is less.
pub(crate) fn memory() -> u64 {
    memory_limits()
        .iter()
        .map(|limit| limit.amount)
        .min()
        .unwrap_or(u64::MAX)
}

/// The bytes that the machine could give now without swapping, if it tells.
pub(crate) fn free_memory() -> Option<u64> {
    let system = ram();
    if system.total_memory() > 0 {
        Some(system.available_memory())
    } else {
        None
    }
}

/// The kernels that `DSGS_SIMD` names, or else the fastest.
pub(crate) fn kernels() -> Result<Kernels, Invalid> {
    let name = std::env::var("DSGS_SIMD").unwrap_or_default();
    if name.is_empty() {
        return Ok(Kernels::fastest());
    }
    let available = Kernels::available();
    available
        .iter()
        .copied()
        .find(|kernels| kernels.name().eq_ignore_ascii_case(&name))
        .ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|kernels| kernels.name()).collect();
            Invalid(format!(
                "DSGS_SIMD is '{name}', but this processor runs only: {}",
                names.join(", ")
            ))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn this_machine_has_a_name_and_a_limit_on_memory() {
        let here = Description::here(Kernels::fastest());
        assert!(!here.machine.is_empty() && here.memory < u64::MAX);
    }

    #[test]
    fn hyperthreads_get_the_number_of_their_core() {
        let folder = tempfile::tempdir().unwrap();
        for (processor, siblings) in [
            (0, "0,4\n"),
            (4, "0,4\n"),
            (2, "2-3\n"),
            (3, "2-3\n"),
            (1, "1\n"),
        ] {
            let topology = folder.path().join(format!("cpu{processor}/topology"));
            std::fs::create_dir_all(&topology).unwrap();
            std::fs::write(topology.join("thread_siblings_list"), siblings).unwrap();
        }
        assert_eq!(
            core_numbers(&[0, 1, 2, 3, 4], folder.path()),
            [0, 1, 2, 2, 0]
        );
        assert!(core_numbers(&[0, 9], folder.path()).is_empty());
    }
}
