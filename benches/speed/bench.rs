//! Timing one iteration of one program on one generated problem.

use std::io::Write;
use std::process::Command;
use std::time::Instant;

use dsgs_core::Grid;
use dsgs_imaging::{Boundary, Instrument, Psf, demo_scene, simulate};
use dsgs_io::Format;
use dsgs_kernels::{Kernels, NoiseRow, NoiseScratch};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const NUMPY_ITERATIONS: u32 = 15;

/// The unknowns and rows of the sparse model, each row with ten non-zeros.
const SPARSE_SIDE: usize = 1_000_000;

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

/// The paper's prior, with κ = α² = β² = 1.
pub const PAPERS_PRIOR: &str = "--kappa 1 --alpha2 1 --beta2 1";
pub const ADAPTIVE_PRIOR: &str = "--prior adaptive --resolution pixel";

/// The side of the stack and of its PSF in the case of a wide PSF.
const VOLUME_SIDE: usize = 64;

/// The paper's setting: peak 30, boundary `full`, two fifths of burn-in.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub side: usize,
    pub blur: Blur,
    pub prior: &'static str,
    pub iterations: u32,
    pub flags: &'static str,
    pub simd: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub enum Subject {
    NumPy(Case),
    Dsgs(Case),
    /// Half the time of the slower of two separate runs side by side.
    Twice(Case),
    /// An iteration's time, scaled to the pixel count of an image of this side.
    PerPixelOf(Case, usize),
    /// The floor: seven normals a pixel and nothing else.
    Noise(Case),
    /// SciPy's two products with a sparse matrix whose rows read within this many columns of the
    /// diagonal.
    SciPy(usize),
    /// A whole iteration with that matrix.
    Sparse(usize),
    /// The case with about 10⁴ square regions.
    Regions(Case),
    /// An adaptive iteration on a stack whose PSF is as large as itself.
    WidePsf,
    /// The two convolutions of that, by SciPy's FFT.
    SciPyConvolutions,
    /// A default run on 32 frames of 96² and so many workers, from its start to its end.
    Stack(usize),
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
            let instrument = Instrument {
                psf: Psf::new(weights.clone()).ok(),
                boundary: Boundary::Full,
                ..Instrument::default()
            };
            let counts = simulate(&demo_scene(case.side, 30.0), &instrument, 0).unwrap();
            for (name, grid) in names.iter().zip([counts, weights]) {
                dsgs_io::write(
                    &self.0.path().join(name),
                    Format::Npy,
                    &grid.shape[1..],
                    &grid.values,
                )
                .unwrap();
            }
        }
        names
    }

    /// The stem of the sparse model's files, made on first use.
    fn sparse_files(&self, reach: usize) -> String {
        let stem = format!("sparse-{reach}");
        let mut rng = StdRng::seed_from_u64(0);
        if let Ok(file) = std::fs::File::create_new(self.0.path().join(format!("{stem}.mtx"))) {
            let mut file = std::io::BufWriter::new(file);
            writeln!(
                file,
                "%%MatrixMarket matrix coordinate real general\n{SPARSE_SIDE} {SPARSE_SIDE} {}",
                10 * SPARSE_SIDE
            )
            .unwrap();
            for (row, entry) in (0..10 * SPARSE_SIDE).map(|at| (at / 10, at % 10)) {
                let column =
                    (row + if entry == 0 {
                        0
                    } else {
                        rng.random_range(0..reach)
                    }) % SPARSE_SIDE;
                writeln!(
                    file,
                    "{} {} {}",
                    row + 1,
                    column + 1,
                    rng.random_range(1..100)
                )
                .unwrap();
            }
            dsgs_io::write(
                &self.0.path().join("data.npy"),
                Format::Npy,
                &[SPARSE_SIDE],
                &vec![1.0; SPARSE_SIDE],
            )
            .unwrap();
            let term = format!(
                "operator = 'matrix'\nfile = '{stem}.mtx'\npotential = 'gaussian'\ndata = \
                 'data.npy'\nsigma = 1"
            );
            std::fs::write(
                self.0.path().join(format!("{stem}.toml")),
                format!("shape = [{SPARSE_SIDE}]\n[[term]]\n{term}"),
            )
            .unwrap();
        }
        stem
    }

    fn labels(&self, side: usize) -> &'static str {
        let label = |[_, y, x]: [usize; 3]| (1 + y * 100 / side * 100 + x * 100 / side) as f32;
        let labels = Grid::from_fn([1, side, side], label);
        dsgs_io::write(
            &self.0.path().join("labels.npy"),
            Format::Npy,
            &[side, side],
            &labels.values,
        )
        .unwrap();
        "labels.npy"
    }

    /// The arguments for `data.tif` and `kernel.tif` in the folder that `VOLUME` names, or else for
    /// generated ones.
    fn volume(&self) -> &'static str {
        let mut rng = StdRng::seed_from_u64(0);
        for name in ["data.tif", "kernel.tif"] {
            let path = self.0.path().join(name);
            if let Some(folder) = std::env::var_os("VOLUME") {
                std::fs::write(
                    path,
                    std::fs::read(std::path::Path::new(&folder).join(name)).unwrap(),
                )
                .unwrap();
            } else {
                let grid = Grid::from_fn([VOLUME_SIDE; 3], |_| rng.random_range(80..120) as f32);
                dsgs_io::write(&path, Format::Tiff, &grid.shape, &grid.values).unwrap();
            }
        }
        "data.tif --psf kernel.tif"
    }

    fn restore(&self, case: Case, more: &str) -> f64 {
        let [counts, psf] = self.files(case);
        let Case {
            prior,
            iterations,
            flags,
            ..
        } = case;
        self.dsgs(
            &format!(
                "{counts} --psf {psf} --boundary full {prior} --iterations {iterations} {flags} \
                 {more}"
            ),
            case.simd,
        )
    }

    fn output(&self, command: &mut Command, advice: &str) -> String {
        let output = command.current_dir(self.0.path()).output().expect(advice);
        assert!(
            output.status.success(),
            "{}\n{advice}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    fn python(&self, script: &str, arguments: &str) -> f64 {
        let mut command = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
        command
            .arg(format!(
                "{}/benches/speed/{script}",
                env!("CARGO_MANIFEST_DIR")
            ))
            .args(arguments.split_whitespace());
        self.output(
            &mut command,
            "set PYTHON to a Python that has numpy and scipy",
        )
        .trim()
        .parse()
        .unwrap()
    }

    fn dsgs(&self, flags: &str, simd: &str) -> f64 {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dsgs-orchestrate"));
        self.output(
            command
                .args(flags.split_whitespace())
                .args(["--overwrite", "--checkpoint-every=never"])
                .env("DSGS_SIMD", simd),
            "dsgs failed",
        );
        let summary = std::fs::read(self.0.path().join("dsgs-out/summary.json")).unwrap();
        serde_json::from_slice::<serde_json::Value>(&summary).unwrap()["timing"]
            ["seconds_per_iteration"]
            .as_f64()
            .unwrap()
    }

    fn stack(&self, workers: usize) -> f64 {
        const SHAPE: [usize; 3] = [32, 96, 96];
        let instrument = Instrument {
            psf: Psf::gaussian(1.5, None, 2).ok(),
            ..Instrument::default()
        };
        let frame = |seed| {
            simulate(&demo_scene(SHAPE[1], 100.0), &instrument, seed)
                .unwrap()
                .values
        };
        let counts: Vec<f32> = (0..SHAPE[0] as u64).flat_map(frame).collect();
        dsgs_io::write(
            &self.0.path().join("stack.npy"),
            Format::Npy,
            &SHAPE,
            &counts,
        )
        .unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_dsgs-orchestrate"));
        command.args([
            "stack.npy",
            "--axes=TYX",
            "--psf=gaussian:1.5",
            "--overwrite",
        ]);
        let start = Instant::now();
        self.output(command.arg(format!("--workers={workers}")), "dsgs failed");
        start.elapsed().as_secs_f64()
    }

    /// Seconds an iteration, or for a stack in all.
    pub fn time(&self, subject: Subject) -> f64 {
        match subject {
            Subject::NumPy(case) => self.python(
                "numpy_baseline.py",
                &format!("{} {NUMPY_ITERATIONS}", self.files(case).join(" ")),
            ),
            Subject::SciPy(reach) => self.python(
                "scipy_baseline.py",
                &format!("{}.mtx", self.sparse_files(reach)),
            ),
            Subject::Sparse(reach) => self.dsgs(
                &format!(
                    "--model {}.toml --iterations 300 --workers 1",
                    self.sparse_files(reach)
                ),
                "",
            ),
            Subject::Twice(case) => {
                let other = Self::new();
                self.files(case);
                other.files(case);
                std::thread::scope(|scope| {
                    let beside = scope.spawn(|| other.time(Subject::Dsgs(case)));
                    self.time(Subject::Dsgs(case)).max(beside.join().unwrap()) / 2.0
                })
            }
            Subject::PerPixelOf(case, side) => {
                self.time(Subject::Dsgs(case)) * (side as f64 / case.side as f64).powi(2)
            }
            Subject::Noise(case) => {
                let kernels = Kernels::fastest();
                let mut scratch = NoiseScratch::default();
                let mut out = vec![0.0; case.side];
                let start = Instant::now();
                for iteration in 0..case.iterations {
                    for row in 0..7 * case.side as u32 {
                        kernels.normals(
                            NoiseRow {
                                seed: 0,
                                iteration,
                                variable: 0,
                                row,
                            },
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
            Subject::Dsgs(case) => self.restore(case, ""),
            Subject::Regions(case) => {
                self.restore(case, &format!("--regions {}", self.labels(case.side)))
            }
            Subject::Stack(workers) => self.stack(workers),
            Subject::WidePsf => self.dsgs(
                &format!("{} --iterations 80 --workers 1", self.volume()),
                "",
            ),
            Subject::SciPyConvolutions => {
                self.python("convolution_baseline.py", &(2 * VOLUME_SIDE).to_string())
            }
        }
    }
}
