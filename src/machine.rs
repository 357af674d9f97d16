//! What this process runs on.

use std::path::Path;

use dsgs_core::{Invalid, Kernels};

/// The additions to the protocol that this release knows. docs/protocol.md lists them.
pub(crate) const REVISION: u32 = 1;

/// A worker, as it describes itself.
#[derive(Clone, Debug)]
pub(crate) struct Description {
    /// Random, and new with each process.
    pub instance: u64,
    /// Equal for workers that share a kernel, and so its processors.
    pub machine: String,
    pub processor: String,
    pub cores: usize,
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
        let processors = text("/proc/cpuinfo");
        let model = processors
            .lines()
            .find(|line| line.starts_with("model name"))
            .and_then(|line| line.split_once(':'));
        Self {
            instance: rand::random(),
            machine: text("/proc/sys/kernel/random/boot_id").trim().into(),
            processor: model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).into(),
            cores: cores(),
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

/// The bytes of the machine's memory or of this process's cgroup, whichever is less, where Linux tells.
pub(crate) fn memory() -> u64 {
    let total = text("/proc/meminfo").split_whitespace().nth(1).and_then(|kib| kib.parse::<u64>().ok());
    let limit = cgroup_limit(&text("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
    total.map(|kib| kib << 10).into_iter().chain(limit).min().unwrap_or(u64::MAX)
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
