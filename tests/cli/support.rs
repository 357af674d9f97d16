//! A scratch folder with test images, and real worker processes.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use dsgs_io::{Format, Image};
use serde_json::Value;

pub const ESTIMATES: [&str; 7] = ["mean", "sd", "lower", "upper", "best", "ess", "rhat"];

/// Polls `probe` until it gives something, for at most a minute.
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "timed out waiting for {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Polls until `holds` says yes, for at most a minute.
pub fn wait_for(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(what, || if holds() { Some(()) } else { None });
}

pub fn signal(process: u32, name: &str) -> bool {
    Command::new("sh")
        .args(["-c", &format!("kill -{name} {process} 2>/dev/null")])
        .status()
        .unwrap()
        .success()
}

/// Makes each write of a running process past this many bytes of a file fail, as on a full disk.
#[cfg(target_os = "linux")]
pub fn limit_file_size(process: u32, bytes: u64) {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};
    let _ = prlimit(
        Pid::from_raw(process as i32),
        Resource::Fsize,
        Rlimit {
            current: Some(bytes),
            maximum: Some(bytes),
        },
    );
}

/// How a command has ended.
pub struct Ended {
    pub status: Option<i32>,
    /// Its standard output, then its standard error.
    pub log: String,
}

impl Ended {
    pub fn of(command: &mut Command) -> Self {
        let Output {
            status,
            stdout,
            stderr,
        } = command.output().unwrap();
        let log = String::from_utf8([stdout, stderr].concat()).unwrap();
        assert!(!log.contains("panicked"), "{command:?}: {log}");
        Self {
            status: status.code(),
            log,
        }
    }
}

/// The tests themselves may run under `nohup`, which their processes would inherit.
#[cfg(unix)]
#[allow(unsafe_code)]
fn heed_hang_ups(command: &mut Command) {
    // SAFETY: `signal` may be called between a fork and an exec.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(command, || {
            libc::signal(libc::SIGHUP, libc::SIG_DFL);
            Ok(())
        });
    }
}

/// A process that is killed with its handle.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, name: &str) {
        assert!(signal(self.0.id(), name));
    }

    /// Reads standard error up to a line that has `text`.
    pub fn await_line(&mut self, text: &str) {
        let log = self.0.stderr.as_mut().unwrap();
        let mut read = Vec::new();
        while !(read.ends_with(b"\n") && String::from_utf8_lossy(&read).contains(text)) {
            let mut byte = [0];
            assert!(
                log.read(&mut byte).unwrap() == 1,
                "no '{text}' in {}",
                String::from_utf8_lossy(&read)
            );
            read.extend(byte);
        }
    }

    /// Waits for the end, and returns the exit status and what is left of standard error.
    pub fn finish(mut self) -> (Option<i32>, String) {
        let status = eventually("a process to end", || self.0.try_wait().unwrap());
        (
            status.code(),
            self.0
                .stderr
                .take()
                .map(|log| std::io::read_to_string(log).unwrap())
                .unwrap_or_default(),
        )
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Worker {
    pub process: Process,
    pub address: String,
    log: PathBuf,
}

impl Worker {
    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Waits until the log has `text` this many times.
    pub fn await_log(&self, text: &str, times: usize) {
        wait_for(text, || self.log().matches(text).count() >= times);
    }
}

pub fn hosts(workers: &[Worker]) -> String {
    workers
        .iter()
        .map(|worker| worker.address.as_str())
        .collect::<Vec<_>>()
        .join(",")
}

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    /// A folder with `image.npy`, of odd size, and the asymmetric, even-sized `psf.npy`.
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        scratch.save("image.npy", &[37, 53], |at| {
            ((at / 53 / 9 + at % 53 / 11) % 3 * 12 + at * 7 % 5) as f32
        });
        scratch.save("psf.npy", &[4, 5], |at| (at * at % 7 + at / 5) as f32);
        scratch
    }

    /// A scratch folder with inputs for every kind of model, and the files of
    /// `examples/tomography`.
    pub fn with_every_input() -> Self {
        let scratch = Self::new();
        scratch.save("mask.npy", &[37, 53], |at| f32::from(at % 7 == 0));
        scratch.save("flat.npy", &[37, 53], |at| (8 + at % 5) as f32);
        scratch.save("dark.npy", &[21, 26], |at| {
            if at == 200 {
                90.0
            } else {
                f32::from(at * at % 11 == 3)
            }
        });
        scratch.save("volume.npy", &[6, 12, 14], |at| {
            (20 + at * at % 13 + at / 300 * 9) as f32
        });
        scratch.save("wide.npy", &[23, 24], |at| (1 + at * at % 5) as f32);
        scratch.save("deep.npy", &[7, 9, 10], |at| (1 + at * at % 5) as f32);
        scratch.save("quarters.npy", &[16, 16], |at| {
            (at / 128 * 2 + at % 16 / 8) as f32
        });
        // On a lattice, so that some lie on the edges and corners of any tiles.
        let rows = (0..88).map(|at| format!("{},{},{}\n", at % 6, at / 11 * 5, at % 11 * 5 + 1));
        scratch.write("points.csv", format!("z,y,x\n{}", rows.collect::<String>()));
        let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/tomography");
        for name in ["model.toml", "adaptive.toml", "rays.mtx", "counts.txt"] {
            std::fs::copy(example.join(name), scratch.path(name)).unwrap();
        }
        scratch
    }

    /// A scratch folder in which a checkpoint of `tests/fixtures` has gone on, as `old`, from
    /// iteration 160 to 200.
    pub fn with_resumed_fixture(name: &str) -> Self {
        let fixture = format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"));
        let scratch = Self::new();
        succeed(scratch.program("cp", "-R").args([&fixture, "old"]));
        let (status, log) = scratch
            .spawn("resume old --iterations 200 --workers 2")
            .finish();
        assert!(
            status == Some(0) && log.contains("going on from iteration 160"),
            "{log}"
        );
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn save(&self, name: &str, shape: &[usize], value: impl FnMut(usize) -> f32) {
        let values: Vec<f32> = (0..shape.iter().product()).map(value).collect();
        dsgs_io::write(&self.path(name), Format::Npy, shape, &values).unwrap();
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn load(&self, name: &str) -> Image {
        dsgs_io::read(&self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&std::fs::read(self.path(name)).unwrap()).unwrap()
    }

    /// The names in a folder; none if it is not there.
    pub fn names(&self, folder: &str) -> Vec<String> {
        let entries = self.path(folder).read_dir().into_iter().flatten().flatten();
        entries
            .map(|entry| entry.file_name().into_string().unwrap())
            .collect()
    }

    /// Waits until the run in `out` has saved a state.
    pub fn await_checkpoint(&self, out: &str) {
        eventually("a checkpoint", || {
            self.names(&format!("{out}/checkpoint"))
                .into_iter()
                .find(|name| name.starts_with("state-"))
        });
    }

    pub fn program(&self, path: &str, arguments: &str) -> Command {
        let mut command = Command::new(path);
        command
            .args(shlex::split(arguments).unwrap())
            .current_dir(self.0.path());
        command
            .env_remove("DSGS_TOKEN")
            .env_remove("DSGS_TOKEN_FILE");
        #[cfg(unix)]
        heed_hang_ups(&mut command);
        command
    }

    pub fn command(&self, arguments: &str) -> Command {
        self.program(env!("CARGO_BIN_EXE_dsgs-orchestrate"), arguments)
    }

    pub fn spawn(&self, arguments: &str) -> Process {
        Process(
            self.command(arguments)
                .stdout(Stdio::null())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        )
    }

    /// Runs a command that must succeed, and returns its standard output.
    pub fn run(&self, arguments: &str) -> String {
        succeed(&mut self.command(arguments))
    }

    /// Runs a command that must fail with this status, and say each of `words`.
    pub fn refuse(&self, arguments: &str, status: i32, words: &[&str]) {
        let Output {
            status: found,
            stderr,
            ..
        } = self.command(arguments).output().unwrap();
        let stderr = String::from_utf8_lossy(&stderr);
        assert_eq!(found.code(), Some(status), "{arguments}: {stderr}");
        assert!(
            words.iter().all(|word| stderr.contains(word)) && !stderr.contains("panicked"),
            "{arguments}: {stderr}"
        );
    }

    /// The bytes of the estimates in `folder`, with those of its regions and sources.
    pub fn estimates(&self, folder: &str) -> Vec<Vec<u8>> {
        let read = |name: &str| std::fs::read(self.path(folder).join(name));
        let names = ESTIMATES
            .map(|name| format!("{name}.npy"))
            .into_iter()
            .chain(["regions.csv", "sources.csv", "diffuse.npy"].map(String::from));
        let found: Vec<Vec<u8>> = names.flat_map(|name| read(&name)).collect();
        assert!(found.len() >= 2, "{folder} holds no results");
        found
    }

    /// Runs into the folder `out`, and returns the bytes of the estimates.
    pub fn sample(&self, arguments: &str) -> Vec<Vec<u8>> {
        self.run(&format!("{arguments} --out out --overwrite --format npy"));
        self.estimates("out")
    }

    /// Runs a script of `tests/oracles` here, and returns the number that it prints.
    pub fn oracle(&self, script: &str, arguments: &str) -> f64 {
        let mut command = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
        command
            .arg(format!(
                "{}/tests/oracles/{script}.py",
                env!("CARGO_MANIFEST_DIR")
            ))
            .args(arguments.split_whitespace());
        succeed(command.current_dir(self.0.path()))
            .trim()
            .parse()
            .unwrap()
    }

    /// Starts a worker with just these flags, and does not wait for it.
    pub fn start_worker(&self, arguments: &str) -> Process {
        Process(
            self.program(env!("CARGO_BIN_EXE_dsgs-worker"), arguments)
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        )
    }

    pub fn worker(&self, arguments: &str) -> Worker {
        let name = format!("worker-{}", rand::random::<u64>());
        let log = self.path(&format!("{name}.log"));
        let listen = if arguments.contains("--listen") {
            ""
        } else {
            "--listen 127.0.0.1:0"
        };
        let mut command = self.program(
            env!("CARGO_BIN_EXE_dsgs-worker"),
            &format!("{listen} --address-file {name} {arguments}"),
        );
        let process = Process(
            command
                .stderr(std::fs::File::create(&log).unwrap())
                .spawn()
                .unwrap(),
        );
        let address = eventually("a worker", || {
            std::fs::read_to_string(self.path(&name)).ok()
        });
        Worker {
            process,
            address: address.trim().into(),
            log,
        }
    }

    pub fn workers(&self, count: usize) -> Vec<Worker> {
        (0..count).map(|_| self.worker("")).collect()
    }
}

pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

/// A file of the test data that lies beside the checkout, quoted for a command line.
pub fn shared(path: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared/data")
        .join(path);
    shlex::try_quote(path.to_str().unwrap()).unwrap().into()
}
