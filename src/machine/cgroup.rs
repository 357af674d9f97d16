//! The limits that Linux's control groups, such as a container's or a batch job's, put on this
//! process.

use std::path::{Path, PathBuf};

use super::text;

/// An amount that all processes of one group share: bytes of memory, or processors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Allowance {
    /// Equal for the processes of one group under one kernel, whatever their namespaces.
    pub group: u64,
    pub amount: u64,
}

impl Allowance {
    /// The group that stands for a whole machine.
    pub const MACHINE: u64 = 0;
}

/// The groups of one process.
pub(super) struct Groups {
    /// The text of `/proc/PID/cgroup`.
    memberships: String,
    mount: PathBuf,
}

impl Groups {
    pub fn of_this_process() -> Self {
        Self {
            memberships: text("/proc/self/cgroup"),
            mount: "/sys/fs/cgroup".into(),
        }
    }

    /// Each limit on memory, in bytes.
    pub fn memory(&self) -> Vec<Allowance> {
        self.allowances("memory", |group| {
            number(&group.join("memory.max"))
                .or_else(|| number(&group.join("memory.limit_in_bytes")))
        })
    }

    /// Each quota of processor time, in whole processors and at least one.
    pub fn processors(&self) -> Vec<Allowance> {
        self.allowances("cpu", |group| {
            let (quota, period) = match text(group.join("cpu.max")).trim().split_once(' ') {
                Some((quota, period)) => (quota.parse().ok()?, period.parse().ok()?),
                None => (
                    number(&group.join("cpu.cfs_quota_us"))?,
                    number(&group.join("cpu.cfs_period_us"))?,
                ),
            };
            Some(quota.checked_div(period)?.max(1))
        })
    }

    /// What `limit` finds in the process's group of `controller` and in those above it, in either
    /// cgroup version.
    fn allowances(&self, controller: &str, limit: impl Fn(&Path) -> Option<u64>) -> Vec<Allowance> {
        let mut found = Vec::new();
        for line in self.memberships.lines() {
            let Some((controllers, own)) = line
                .split_once(':')
                .and_then(|(_, rest)| rest.split_once(":/"))
            else {
                continue;
            };
            if !controllers.is_empty() && !controllers.split(',').any(|name| name == controller) {
                continue;
            }
            for group in Path::new(own).ancestors() {
                let folder = self.mount.join(controllers).join(group);
                if let Some((group, amount)) = inode(&folder).zip(limit(&folder)) {
                    found.push(Allowance { group, amount });
                }
            }
        }
        found
    }
}

fn number(file: &Path) -> Option<u64> {
    text(file).trim().parse().ok()
}

/// A container sees its own group as the root, so only this number tells two groups apart.
fn inode(folder: &Path) -> Option<u64> {
    #[cfg(unix)]
    return folder
        .metadata()
        .ok()
        .map(|found| std::os::unix::fs::MetadataExt::ino(&found));
    #[cfg(not(unix))]
    folder.exists().then_some(Allowance::MACHINE)
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn every_group_above_a_process_limits_it_in_either_version() {
        let mount = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("job/memory.max", "500\n"),
            ("job/cpu.max", "250000 100000\n"),
            ("job/step/memory.max", "max\n"),
            ("job/step/cpu.max", "max 100000\n"),
            ("memory/old/memory.limit_in_bytes", "70\n"),
            ("cpu,cpuacct/cpu.cfs_quota_us", "-1\n"),
            ("cpu,cpuacct/old/cpu.cfs_quota_us", "50000\n"),
            ("cpu,cpuacct/old/cpu.cfs_period_us", "100000\n"),
        ] {
            let path = mount.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        let groups = |memberships: &str| Groups {
            memberships: memberships.into(),
            mount: mount.path().into(),
        };
        let of = |folder: &str, amount| Allowance {
            group: inode(&mount.path().join(folder)).unwrap(),
            amount,
        };

        let new = groups("0::/job/step");
        assert_eq!(new.memory(), [of("job", 500)]);
        assert_eq!(new.processors(), [of("job", 2)]);
        let old = groups("2:cpu,cpuacct:/old\n4:memory:/old\n0::/");
        assert_eq!(old.memory(), [of("memory/old", 70)]);
        assert_eq!(old.processors(), [of("cpu,cpuacct/old", 1)]);
        assert_eq!(groups("0::/").memory(), []);
    }
}
