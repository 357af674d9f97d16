//! Timing one iteration of one program on one generated problem.

use std::process::Command;
use std::time::Instant;

use dsgs_core::Grid;
use dsgs_core::imaging::{Boundary, Psf, Restoration, demo_scene, simulate};
use dsgs_io::Format;
use dsgs_kernels::{Kernels, NoiseRow, NoiseScratch};

const NUMPY_ITERATIONS: u32 = 15;

#[derive(Clone, Copy, Debug)]
pub enum Blur {
    /// The paper's: σ = 1, cut to this side.
    Gaussian(usize),
    /// A star's profile, which is not separable and fills this side.
    Moffat(usize),
}

impl Blur {
    fn weights(self) -> Grid {
        let (Self::Gaussian(side) | Self::Moffat(side)) = self;
        Grid::from_fn([1, side, side], |[_, y, x]| {
            let [y, x] = [y, x].map(|index| index as f32 - (side / 2) as f32);
            match self {
                Self::Gaussian(_) => (-0.5 * (x * x + y * y)).exp(),
                Self::Moffat(_) => (1.0 + (x * x + y * y) / 4.0).powf(-2.5),
            }
        })
    }
}

/// The paper's setting: peak 30, boundary `full`, κ = α² = β² = 1, two fifths of burn-in.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub side: usize,
    pub blur: Blur,
    pub iterations: u32,
    pub flags: &'static str,
    pub simd: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub enum Subject {
    NumPy(Case),
    Dsgs(Case),
    /// The same, scaled to the pixel count of an image of this side.
    PerPixelOf(Case, usize),
    /// The floor: seven normals a pixel and nothing else.
    Noise(Case),
}

pub struct Bench(tempfile::TempDir);

impl Bench {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// The names of the case's observation and PSF, made on first use.
    fn files(&self, case: Case) -> [String; 2] {
        let names = ["y", "psf"].map(|part| format!("{part}-{}-{:?}.npy", case.side, case.blur));
        if !self.0.path().join(&names[0]).exists() {
            let weights = case.blur.weights();
            let restoration = Restoration {
                psf: Psf::new(weights.clone()).ok(),
                boundary: Boundary::Full,
                ..Restoration::default()
            };
            let counts = simulate(&demo_scene(case.side, 30.0), &restoration, 0).unwrap();
            for (name, grid) in names.iter().zip([counts, weights]) {
                dsgs_io::write(&self.0.path().join(name), Format::Npy, &grid.shape[1..], &grid.values)
                    .unwrap();
            }
        }
        names
    }

    fn output(&self, command: &mut Command, advice: &str) -> String {
        let output = command.current_dir(self.0.path()).output().expect(advice);
        assert!(output.status.success(), "{}\n{advice}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Seconds an iteration.
    pub fn time(&self, subject: Subject) -> f64 {
        match subject {
            Subject::NumPy(case) => {
                let mut command = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
                command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/speed/numpy_baseline.py"));
                command.args(self.files(case)).arg(NUMPY_ITERATIONS.to_string());
                self.output(&mut command, "set PYTHON to a Python that has numpy and scipy")
                    .trim()
                    .parse()
                    .unwrap()
            }
            Subject::PerPixelOf(case, side) => {
                self.time(Subject::Dsgs(case)) * (side as f64 / case.side as f64).powi(2)
            }
            Subject::Noise(case) => {
                let (kernels, mut scratch, mut out) =
                    (Kernels::fastest(), NoiseScratch::default(), vec![0.0; case.side]);
                let start = Instant::now();
                for iteration in 0..case.iterations {
                    for row in 0..7 * case.side as u32 {
                        kernels.normals(
                            NoiseRow { seed: 0, iteration, variable: 0, row },
                            0,
                            &mut scratch,
                            [&[]; 2],
                            &mut out,
                        );
                        std::hint::black_box(&out);
                    }
                }
                start.elapsed().as_secs_f64() / f64::from(case.iterations)
            }
            Subject::Dsgs(case) => {
                let [counts, psf] = self.files(case);
                let flags = format!(
                    "{counts} --psf {psf} --boundary full --kappa 1 --alpha2 1 --beta2 1 --iterations {} --overwrite {}",
                    case.iterations, case.flags
                );
                let mut command = Command::new(env!("CARGO_BIN_EXE_dsgs-orchestrate"));
                self.output(
                    command.args(flags.split_whitespace()).env("DSGS_SIMD", case.simd),
                    "dsgs failed",
                );
                let summary = std::fs::read(self.0.path().join("dsgs-out/summary.json")).unwrap();
                let summary: serde_json::Value = serde_json::from_slice(&summary).unwrap();
                summary["timing"]["seconds_per_iteration"].as_f64().unwrap()
            }
        }
    }
}
