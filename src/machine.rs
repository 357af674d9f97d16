//! What this process runs on.

use std::path::Path;
use std::time::Duration;

use dsgs_core::{Invalid, Kernels};
use sysinfo::{CpuRefreshKind, MemoryRefreshKind, System};

/// The revision of the protocol that this release knows.
const REVISION: u32 = 2;

/// A worker, as it describes itself.
#[derive(Clone, Debug)]
pub(crate) struct Description {
    /// Random, and new with each process.
    pub instance: u64,
    /// Equal for workers that share a kernel, and so its processors.
    pub machine: String,
    pub processor: String,
    /// How many it can use at once.
    pub cores: usize,
    /// The numbers of the processors that it may run on; none if it cannot tell.
    pub affinity: Vec<u32>,
    /// The most bytes that a job may take; 0 if it does not say.
    pub memory: u64,
    pub simd: String,
    /// Equal for workers whose FFTs round alike.
    pub fourier: String,
    pub mpi: Option<MpiRank>,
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
        let brand = system.cpus().first().map(|cpu| cpu.brand().trim()).filter(|brand| !brand.is_empty());
        // Containers on one kernel have names of their own, and one boot id.
        let boot_id = text("/proc/sys/kernel/random/boot_id").trim().to_owned();
        Self {
            instance: rand::random(),
            machine: if boot_id.is_empty() { System::host_name().unwrap_or_default() } else { boot_id },
            processor: brand.unwrap_or(std::env::consts::ARCH).into(),
            cores: cores(),
            affinity: affinity(),
            memory: memory(),
            simd: kernels.name().into(),
            fourier: dsgs_core::fourier_family().into(),
            mpi: None,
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
    let Ok(set) = sched_getaffinity(None) else { return Vec::new() };
    (0..CpuSet::MAX_CPU)
        .filter(|&processor| set.is_set(processor))
        .map(|processor| processor as u32)
        .collect()
}

#[cfg(not(target_os = "linux"))]
fn affinity() -> Vec<u32> {
    Vec::new()
}

/// Whether some of these workers must share a core.
pub(crate) fn is_oversubscribed(workers: &[&Description]) -> bool {
    workers.iter().any(|worker| {
        // Only those that can run nowhere else need this one's processors.
        let is_confined = |other: &Description| {
            worker.affinity.is_empty()
                || other.affinity.iter().all(|processor| worker.affinity.contains(processor))
        };
        workers.iter().filter(|other| other.machine == worker.machine && is_confined(other)).count()
            > worker.cores
    })
}

/// The processor time that the calling thread has used, where the system tells.
pub(crate) fn thread_time() -> Option<Duration> {
    #[cfg(unix)]
    return rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().ok();
    #[cfg(not(unix))]
    None
}

/// Lets this process open as many files as it may. Each worker or peer takes a few.
pub(crate) fn raise_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        // macOS reports no hard limit, and refuses more than this.
        const SAFE_LIMIT: u64 = 10_240;
        let limit = getrlimit(Resource::Nofile);
        let wanted = limit.maximum.unwrap_or(SAFE_LIMIT);
        if limit.current.is_some_and(|current| current < wanted) {
            let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit });
        }
    }
}

/// The bytes of the machine's memory or of this process's cgroup, whichever is less.
pub(crate) fn memory() -> u64 {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let total = Some(system.total_memory()).filter(|&bytes| bytes > 0);
    let limit = cgroup_limit(&text("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
    total.into_iter().chain(limit).min().unwrap_or(u64::MAX)
}

/// The least limit of the groups in `memberships` and of those above them, in either cgroup version.
fn cgroup_limit(memberships: &str, mount: &Path) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            "memory" => (mount.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        Path::new(group)
            .ancestors()
            .filter_map(|group| text(root.join(group).join(file)).trim().parse().ok())
            .min()
    };
    memberships.lines().filter_map(of_line).min()
}

/// The kernels that `DSGS_SIMD` names, or else the fastest.
pub(crate) fn kernels() -> Result<Kernels, Invalid> {
    let name = std::env::var("DSGS_SIMD").unwrap_or_default();
    if name.is_empty() {
        return Ok(Kernels::fastest());
    }
    let available = Kernels::available();
    available.iter().copied().find(|kernels| kernels.name().eq_ignore_ascii_case(&name)).ok_or_else(|| {
        let names: Vec<_> = available.iter().map(|kernels| kernels.name()).collect();
        Invalid(format!("DSGS_SIMD is '{name}', but this processor runs only: {}", names.join(", ")))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_that_are_bound_to_a_core_each_share_none() {
        let here = Description::here(Kernels::fastest());
        assert!(!here.machine.is_empty() && here.memory < u64::MAX);
        let shares = |masks: &[&[u32]]| {
            let bound =
                |mask: &&[u32]| Description { cores: mask.len(), affinity: mask.to_vec(), ..here.clone() };
            let workers: Vec<Description> = masks.iter().map(bound).collect();
            is_oversubscribed(&workers.iter().collect::<Vec<_>>())
        };
        assert!(
            !shares(&[&[0], &[1], &[2]]) && !shares(&[&[0, 1], &[0, 1], &[2]]) && !shares(&[&[0], &[0, 1]])
        );
        assert!(shares(&[&[0], &[0], &[2]]) && shares(&[&[0], &[1], &[0, 1]]));
    }

    #[test]
    fn the_tightest_cgroup_above_a_process_sets_its_limit() {
        let mount = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("job/memory.max", "500\n"),
            ("job/step/memory.max", "max\n"),
            ("memory/old/memory.limit_in_bytes", "70\n"),
        ] {
            let path = mount.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        let limits = ["0::/job/step", "2:cpu:/job\n4:memory:/old\n0::/", "0::/"]
            .map(|groups| cgroup_limit(groups, mount.path()));
        assert_eq!(limits, [Some(500), Some(70), None]);
    }
}
