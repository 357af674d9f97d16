//! Prints dsgs's speed as ratios measured in one run. Words after `--` pick the rows that contain them.
//!
//! The two sides of a ratio are timed in turn, several times, so that a machine's drift cancels.

mod bench;

use bench::{Bench, Blur, Case, Subject};

const REPEATS: usize = 3;

/// A label, then the times to divide.
fn rows() -> Vec<(&'static str, Subject, Subject)> {
    use Subject::{Dsgs, Noise, NumPy, PerPixelOf, SciPy, Sparse, Twice};
    let paper = Case { side: 512, blur: Blur::Gaussian(7), iterations: 1000, flags: "--workers 1", simd: "" };
    let against_numpy = |label, case| (label, NumPy(case), Dsgs(case));
    let large = Case { side: 1024, iterations: 250, ..paper };
    let on = |flags| Dsgs(Case { flags, ..large });
    let near = on("--workers 2 --mode spmd");
    let far = on("--workers 2 --mode spmd --latency 10ms");
    vec![
        against_numpy("512², L = 7: NumPy / dsgs", paper),
        against_numpy("512², L = 15: NumPy / dsgs", Case { blur: Blur::Gaussian(15), ..paper }),
        against_numpy("512², L = 7, AVX2: NumPy / dsgs", Case { simd: "avx2", ..paper }),
        against_numpy(
            "512², L = 15, AVX2: NumPy / dsgs",
            Case { simd: "avx2", blur: Blur::Gaussian(15), ..paper },
        ),
        against_numpy("512², non-separable 7 × 7: NumPy / dsgs", Case { blur: Blur::Moffat(7), ..paper }),
        against_numpy(
            "512², non-separable 51 × 51: NumPy / dsgs",
            Case { blur: Blur::Moffat(51), iterations: 300, ..paper },
        ),
        ("512², L = 7: dsgs / its noise alone", Dsgs(paper), Noise(paper)),
        (
            "A pixel at 4096² / at 512²",
            PerPixelOf(Case { side: 4096, iterations: 20, ..paper }, 512),
            Dsgs(Case { iterations: 20, ..paper }),
        ),
        ("1024², gRPC: 1 worker / 2 workers", on("--workers 1 --mode spmd"), near),
        (
            "1024², the most that two cores give: 1 run / half of 2 at once",
            on("--workers 1"),
            Twice(Case { flags: "--workers 1", ..large }),
        ),
        ("1024², 2 workers: 10 ms latency / none", far, near),
        (
            "1024², 2 workers, 10 ms latency: client-server / SPMD",
            on("--workers 2 --mode client-server --latency 10ms"),
            far,
        ),
        ("Sparse, banded: SciPy's two products / dsgs", SciPy(2000), Sparse(2000)),
        ("Sparse, scattered: SciPy's two products / dsgs", SciPy(1_000_000), Sparse(1_000_000)),
    ]
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let bench = Bench::new();
    println!("| Case | First, ms | Second, ms | Ratio | Range |\n| --- | --- | --- | --- | --- |");
    for (label, first, second) in rows() {
        if !words.is_empty() && !words.iter().any(|word| label.contains(word)) {
            continue;
        }
        let pairs: Vec<[f64; 2]> =
            (0..REPEATS).map(|_| [first, second].map(|subject| bench.time(subject))).collect();
        let [first, second] = [0, 1].map(|side| 1e3 * median(pairs.iter().map(|pair| pair[side]).collect()));
        let ratios = || pairs.iter().map(|[first, second]| first / second);
        let least = ratios().fold(f64::INFINITY, f64::min);
        let most = ratios().fold(0.0, f64::max);
        println!(
            "| {label} | {first:.2} | {second:.2} | {:.2} | {least:.2}–{most:.2} |",
            median(ratios().collect())
        );
    }
}
