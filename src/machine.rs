//! What this process runs on.

use dsgs_core::{Invalid, Kernels};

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
}

impl Description {
    pub fn here(kernels: Kernels) -> Self {
        let text = |path| std::fs::read_to_string(path).unwrap_or_default();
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
        }
    }
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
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

/// The command that started this process, quoted for a shell.
pub(crate) fn command_line() -> String {
    let arguments = std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned());
    let quoted =
        arguments.map(|argument| shlex::try_quote(&argument).map_or_else(|_| argument.clone(), Into::into));
    std::iter::once("dsgs-orchestrate".into()).chain(quoted).collect::<Vec<String>>().join(" ")
}
