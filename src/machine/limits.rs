//! The limits that `ulimit` sets on this process.

use std::fmt;
use std::sync::OnceLock;

#[cfg(unix)]
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// A limit on the memory that this process may map.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MemoryLimit {
    /// The flag of `ulimit` that sets it.
    flag: &'static str,
    /// The line of /proc/self/status that counts against it.
    counter: &'static str,
    bytes: u64,
}

impl MemoryLimit {
    /// The lower of `ulimit -v` and `ulimit -d`, if either is set. This allocates nothing.
    #[cfg(target_os = "linux")]
    pub fn of_this_process() -> Option<Self> {
        let limit = |flag, counter, resource| {
            Some(Self {
                flag,
                counter,
                bytes: getrlimit(resource).current?,
            })
        };
        let limits = [
            limit("-v", "VmSize:", Resource::As),
            limit("-d", "VmData:", Resource::Data),
        ];
        limits.into_iter().flatten().min_by_key(|limit| limit.bytes)
    }

    /// Other systems do not enforce them.
    #[cfg(not(target_os = "linux"))]
    pub fn of_this_process() -> Option<Self> {
        None
    }

    fn used(self) -> u64 {
        let status = super::text("/proc/self/status");
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix(self.counter));
        let kibibytes = line.and_then(|line| line.split_whitespace().next()?.parse::<u64>().ok());
        kibibytes.unwrap_or(0) * 1024
    }

    pub fn left_now(self) -> u64 {
        self.bytes.saturating_sub(self.used())
    }

    /// What the process had mapped before its first job. What a job frees later stays mapped, and
    /// is used again.
    fn baseline(self) -> u64 {
        static BASELINE: OnceLock<u64> = OnceLock::new();
        *BASELINE.get_or_init(|| self.used())
    }

    pub fn left_for_jobs(self) -> u64 {
        self.bytes.saturating_sub(self.baseline())
    }

    /// The command that leaves a job this many bytes.
    pub fn command_for(self, job_bytes: u64) -> String {
        let kibibytes = self.baseline().saturating_add(job_bytes) / 1024;
        format!(
            "ulimit {} {}",
            self.flag,
            kibibytes.next_multiple_of(10_000)
        )
    }
}

/// The command that set it. This allocates nothing.
impl fmt::Display for MemoryLimit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "`ulimit {} {}`", self.flag, self.bytes / 1024)
    }
}

/// The limit that is likely to have kept a thread or a process from starting.
pub(crate) fn limit_on_threads() -> String {
    #[cfg(target_os = "linux")]
    if let Some(most) = getrlimit(Resource::Nproc).current {
        return format!(
            "`ulimit -u {most}`, which counts all your threads here, or a lower pids.max of the \
             cgroup"
        );
    }
    "`ulimit -u`, or the pids.max of the cgroup".into()
}

/// Makes the most of this process's limits, and makes it meet them with errors. It is for a
/// program's `main`.
pub(crate) fn adapt_to_limits() {
    #[cfg(unix)]
    {
        raise_file_limit();
        // Without its signal, `ulimit -f` fails a write as a full disk does.
        // SAFETY: no handler is installed.
        #[allow(unsafe_code)]
        unsafe {
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        }
    }
    // glibc would map 64 MiB for each thread, whether that uses them or not.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if MemoryLimit::of_this_process().is_some() {
        // SAFETY: this only sets a number in the allocator.
        #[allow(unsafe_code)]
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}

/// Lets this process open as many files as it may. Each worker or peer takes a few.
#[cfg(unix)]
fn raise_file_limit() {
    // macOS reports no hard limit, and refuses more than this.
    const SAFE_LIMIT: u64 = 10_240;
    let limit = getrlimit(Resource::Nofile);
    let wanted = limit.maximum.unwrap_or(SAFE_LIMIT);
    if limit.current.is_some_and(|current| current < wanted) {
        let _ = setrlimit(
            Resource::Nofile,
            Rlimit {
                current: Some(wanted),
                ..limit
            },
        );
    }
}
