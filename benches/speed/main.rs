//! Prints dsgs's speed as ratios measured in one run. Words after `--` pick the rows that contain
//! them.
//!
//! The two sides of a ratio are timed in turn, three or `PAIRS` times, so that a machine's drift
//! cancels.

mod bench;

use std::num::NonZeroUsize;

use bench::{ADAPTIVE_PRIOR, Bench, Blur, Case, PAPERS_PRIOR, Subject};

const DEFAULT_PAIRS: usize = 3;

/// A label, and the times to divide.
struct Row(String, Subject, Subject);

const PAPER: Case = Case {
    side: 512,
    blur: Blur::Gaussian(7),
    prior: PAPERS_PRIOR,
    iterations: 1000,
    flags: "--workers 1",
    simd: "",
};

fn against_numpy() -> Vec<Row> {
    let wider = Case {
        blur: Blur::Gaussian(15),
        ..PAPER
    };
    let mut cases = vec![("L = 7", PAPER), ("L = 15", wider)];
    if dsgs_kernels::Kernels::fastest().name() == "avx512" {
        cases.push((
            "L = 7, AVX2",
            Case {
                simd: "avx2",
                ..PAPER
            },
        ));
        cases.push((
            "L = 15, AVX2",
            Case {
                simd: "avx2",
                ..wider
            },
        ));
    }
    cases.push((
        "non-separable 7 × 7",
        Case {
            blur: Blur::Moffat(7),
            ..PAPER
        },
    ));
    cases.push((
        "non-separable 51 × 51",
        Case {
            blur: Blur::Moffat(51),
            iterations: 300,
            ..PAPER
        },
    ));
    let row = |(label, case)| {
        Row(
            format!("512², {label}: NumPy / tv"),
            Subject::NumPy(case),
            Subject::Dsgs(case),
        )
    };
    cases.into_iter().map(row).collect()
}

/// How one prior's chain scales.
fn scaling(name: &str, case: Case) -> [Row; 3] {
    let on = |flags| {
        Subject::Dsgs(Case {
            side: 1024,
            iterations: 500,
            flags,
            ..case
        })
    };
    let near = on("--workers 2 --mode spmd");
    // Both chains are short, so that the first samples weigh alike in them.
    let short = Case {
        iterations: 40,
        ..case
    };
    [
        Row(
            format!("{name}: a pixel at 4096² / at 512²"),
            Subject::PerPixelOf(
                Case {
                    side: 4096,
                    ..short
                },
                512,
            ),
            Subject::Dsgs(short),
        ),
        Row(
            format!("{name}, 1024², gRPC: 1 worker / 2 workers"),
            on("--workers 1 --mode spmd"),
            near,
        ),
        Row(
            format!("{name}, 1024², 2 workers: 10 ms latency / none"),
            on("--workers 2 --mode spmd --latency 10ms"),
            near,
        ),
    ]
}

fn rows() -> Vec<Row> {
    use Subject::{Dsgs, Noise, Regions, SciPy, SciPyConvolutions, Sparse, Stack, Twice, WidePsf};
    let adaptive = Case {
        prior: ADAPTIVE_PRIOR,
        ..PAPER
    };
    let large = Case {
        side: 1024,
        iterations: 500,
        ..adaptive
    };
    let others = [
        (
            "512², L = 7: tv / its noise alone",
            Dsgs(PAPER),
            Noise(PAPER),
        ),
        ("512², L = 7: adaptive / tv", Dsgs(adaptive), Dsgs(PAPER)),
        (
            "64³ with a PSF of 64³: adaptive / two convolutions of 128³ by SciPy",
            WidePsf,
            SciPyConvolutions,
        ),
        (
            "1024²: with 10⁴ regions / without",
            Regions(large),
            Dsgs(large),
        ),
        (
            "1024², the most that two cores give: 1 run / half of 2 at once",
            Dsgs(large),
            Twice(large),
        ),
        (
            "32 frames of 96², a whole default run: 1 worker / 2 workers",
            Stack(1),
            Stack(2),
        ),
        (
            "Sparse, banded: SciPy's two products / dsgs",
            SciPy(2000),
            Sparse(2000),
        ),
        (
            "Sparse, scattered: SciPy's two products / dsgs",
            SciPy(1_000_000),
            Sparse(1_000_000),
        ),
    ];
    let mut rows = against_numpy();
    rows.extend(others.map(|(label, first, second)| Row(label.into(), first, second)));
    rows.extend(scaling("tv", PAPER));
    rows.extend(scaling("adaptive", adaptive));
    rows
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() {
    let words: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with("--"))
        .collect();
    let count = std::env::var("PAIRS").map_or(DEFAULT_PAIRS, |text| {
        text.parse::<NonZeroUsize>()
            .expect("PAIRS is 1 or more")
            .get()
    });
    let bench = Bench::new();
    println!("| Case | Pairs | First, ms | Second, ms | Ratio | Range |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for Row(label, first, second) in rows() {
        if !words.is_empty() && !words.iter().any(|word| label.contains(word)) {
            continue;
        }
        let pairs: Vec<[f64; 2]> = (0..count)
            .map(|_| [first, second].map(|subject| bench.time(subject)))
            .collect();
        let [first, second] =
            [0, 1].map(|side| 1e3 * median(pairs.iter().map(|pair| pair[side]).collect()));
        let ratios = || pairs.iter().map(|[first, second]| first / second);
        let least = ratios().fold(f64::INFINITY, f64::min);
        let most = ratios().fold(0.0, f64::max);
        println!(
            "| {label} | {count} | {first:.2} | {second:.2} | {:.2} | {least:.2}–{most:.2} |",
            median(ratios().collect())
        );
    }
}
