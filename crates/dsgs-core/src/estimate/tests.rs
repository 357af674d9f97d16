//! All estimators of one worker together, against the stored samples.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;
use crate::grid::Plane;
use crate::{Field, Grid, Model, Transition, UNBOUNDED};

const OWNED: Cuboid = Cuboid {
    low: [1, 2, 3],
    high: [3, 5, 8],
};
const INNER: Cuboid = Cuboid {
    low: [1, 3, 4],
    high: [3, 9, 7],
};
const ROUND: u32 = 7;
const CHAIN: Chain = Chain {
    transition: Transition::Psgla,
    seed: 0,
    iterations: 630,
    burn_in: 30,
    settling: crate::Settling::Planned,
    has_regions: false,
    thin: 3,
    step_scale: 1.0,
    level: 0.8,
};
const SUMMING: Summing = Summing {
    regions: 3,
    scale: 1024.0,
};

/// The starting point, and the sample that each iteration makes. Pixel p is near p, in steps of
/// 1 / 1024.
fn samples() -> Vec<Vec<f32>> {
    let mut rng = StdRng::seed_from_u64(1);
    let mut sample = |_| {
        (0..OWNED.len())
            .map(|pixel| pixel as f32 + rng.random_range(-1024..1024) as f32 / 1024.0)
            .collect()
    };
    (0..=CHAIN.iterations).map(&mut sample).collect()
}

fn plane(sample: &[f32]) -> Plane {
    let mut plane = Plane::new(OWNED, 1);
    for (span, row) in OWNED.rows().zip(sample.chunks(OWNED.shape()[2])) {
        plane.row_mut(0, span).copy_from_slice(row);
    }
    plane
}

fn label(pixel: usize) -> u32 {
    [0, 3, 3, 3, 3, 3, 3, 1, 0][pixel % 9]
}

fn estimators(estimation: Estimation) -> Estimates {
    let subject = Subject {
        owned: OWNED,
        estimation,
        bounds: [f32::NEG_INFINITY, 28.5],
        kept_round: ROUND,
    };
    let mut estimates = Estimates::new(subject, CHAIN, Kernels::fastest());
    estimates.sum_regions(SUMMING, ROUND);
    let labels: Vec<f32> = (0..OWNED.len()).map(|pixel| label(pixel) as f32).collect();
    estimates.load_labels(0, 0, &labels[..11]).unwrap();
    estimates.load_labels(0, 11, &labels[11..]).unwrap();
    estimates
}

/// Makes these iterations. The candidate of iteration 181 is the last to be judged best.
fn feed(estimates: &mut Estimates, samples: &[Vec<f32>], iterations: Range<u32>) {
    for first in iterations.clone().step_by(ROUND as usize) {
        let round = first..iterations.end.min(first + ROUND);
        estimates.begin_round(round.clone());
        for iteration in round.clone() {
            let [before, after] = [0, 1].map(|later| plane(&samples[iteration as usize + later]));
            for span in OWNED.rows() {
                estimates.see_candidate(iteration, Scene::of_x(&before, span));
                estimates.see_kept(iteration, Scene::of_x(&after, span));
                estimates.add_to_thinned_mean(iteration, span, &after);
            }
            if CHAIN.competes(iteration) {
                assert_eq!(estimates.room_for_candidates(), 2);
                estimates.judge(iteration <= 181);
            }
        }
        assert_round(estimates, samples, round);
    }
}

/// Checks the thinned samples of a round, and their sums over regions.
fn assert_round(estimates: &Estimates, samples: &[Vec<f32>], round: Range<u32>) {
    let thinned = round
        .filter(|&at| at >= 30 && at % 3 == 0)
        .map(|at| ((at - 30) / 3, samples[at as usize + 1].as_slice()));
    let thinned: Vec<(u32, &[f32])> = thinned.collect();
    assert_eq!(estimates.samples().collect::<Vec<_>>(), thinned);
    assert_eq!(estimates.region_sums().count(), thinned.len());
    for (found, (index, sample)) in estimates.region_sums().zip(thinned) {
        let sum = |region: u32| {
            (0..sample.len())
                .filter(|&pixel| label(pixel) == region + 1)
                .map(|pixel| (sample[pixel] * 1024.0) as i128)
                .sum::<i128>()
        };
        assert_eq!(
            (found.index, found.regions, found.sums),
            (index, &[2, 0][..], &[sum(2), sum(0)][..])
        );
    }
}

fn read(estimates: &Estimates, estimate: Estimate, part: Cuboid) -> Vec<f32> {
    let mut values = vec![0.0; part.len()];
    for (span, out) in part.rows().zip(values.chunks_mut(part.shape()[2])) {
        estimates
            .read(estimate, CHAIN.iterations, span, out)
            .unwrap();
    }
    values
}

fn model(estimation: Estimation) -> Model {
    Model {
        estimation,
        ..Model::new([4, 10, 10], UNBOUNDED, Vec::new())
    }
}

#[test]
fn every_estimate_is_that_of_the_samples() {
    let samples = samples();
    for reported in [None, Some(INNER)] {
        let estimation = Estimation {
            set: EstimateSet::All,
            reported,
            smoothing: None,
        };
        let mut estimates = estimators(estimation);
        feed(&mut estimates, &samples, 0..CHAIN.iterations);
        let part = estimation.within(OWNED);
        let found = Estimate::ALL.map(|estimate| read(&estimates, estimate, part));
        let pixels = part
            .rows()
            .flat_map(|span| (OWNED.index(span.start)..).take(span.len));
        for (at, pixel) in pixels.enumerate() {
            let [mean, sd, lower, upper, best, ess, rhat] =
                found.each_ref().map(|values| values[at]);
            let kept: Vec<f32> = samples[31..]
                .iter()
                .map(|sample| sample[pixel] - pixel as f32)
                .collect();
            let centre = kept.iter().sum::<f32>() / 600.0;
            let variance = kept
                .iter()
                .map(|value| (value - centre).powi(2))
                .sum::<f32>()
                / 599.0;
            assert!(
                (mean - pixel as f32 - centre).abs() < 1e-4 && (sd - variance.sqrt()).abs() < 1e-4
            );

            let mut thinned: Vec<f32> = kept
                .iter()
                .step_by(3)
                .map(|value| value + pixel as f32)
                .collect();
            thinned.sort_by(f32::total_cmp);
            for (end, rank) in [(lower, 20), (upper, 179)] {
                assert!(
                    (end - thinned[rank].min(28.5)).abs() < 0.1,
                    "{end} for {}",
                    thinned[rank]
                );
            }
            assert_eq!(best, samples[181][pixel]);
            assert!(ess > 60.0 && (1.0..1.03).contains(&rhat), "{ess}, {rhat}");
            if reported.is_some() {
                let thinned_mean = estimates.memory(Tally::ThinnedMean, pixel, 1).unwrap()[0];
                assert!((thinned_mean - thinned.iter().sum::<f32>() / 200.0).abs() < 1e-4);
            }
        }
    }
}

#[test]
fn the_tallies_are_all_that_is_remembered() {
    let samples = samples();
    for set in [EstimateSet::All, EstimateSet::Moments] {
        let estimation = Estimation {
            set,
            reported: Some(INNER),
            smoothing: None,
        };
        let part = estimation.within(OWNED);
        for cut in [20, 31, 32, 100, 200, 600] {
            let mut whole = estimators(estimation);
            let mut resumed = estimators(estimation);
            feed(&mut whole, &samples, 0..cut);
            resumed.skip(cut);
            for tally in estimation.tallies(CHAIN.kept(cut)) {
                let pixels = if tally == Tally::ThinnedMean {
                    OWNED
                } else {
                    part
                };
                let words = whole
                    .memory(tally, 0, pixels.len() * tally.width())
                    .unwrap();
                let (first, others) = words.split_at(tally.width());
                resumed.restore(tally, 0, first).unwrap();
                resumed.restore(tally, 1, others).unwrap();
            }
            let outcomes = [whole, resumed].map(|mut estimates| {
                feed(&mut estimates, &samples, cut..CHAIN.iterations);
                let each = set
                    .members()
                    .iter()
                    .map(|&estimate| read(&estimates, estimate, part));
                let mut arrays: Vec<Vec<f32>> = each.collect();
                arrays.push(
                    estimates
                        .memory(Tally::ThinnedMean, 0, OWNED.len())
                        .unwrap()
                        .into(),
                );
                arrays
            });
            assert_eq!(outcomes[0], outcomes[1], "{set:?} at {cut}");
        }
    }
}

#[test]
fn a_chain_that_is_taken_up_before_any_candidate_has_no_best_sample_yet() {
    for (iterations, has_best) in [(31, false), (32, true)] {
        let mut estimates = estimators(Estimation::default());
        estimates.skip(iterations);
        assert_eq!(estimates.pixels.best.value(0).is_some(), has_best);
    }
}

#[test]
fn what_no_chain_could_have_left_is_refused() {
    let mut estimates = estimators(Estimation::default());
    for (tally, word) in [
        (Tally::BinScale, 0.0),
        (Tally::BinScale, f32::NAN),
        (Tally::FirstBin, 1e7),
    ] {
        assert!(
            estimates.restore(tally, 0, &[word]).is_err(),
            "{tally}: {word}"
        );
    }
    assert!(estimates.restore(Tally::FirstBin, 0, &[-8e6]).is_ok());
    assert!(
        estimates
            .restore(Tally::BlockMean, OWNED.len(), &[0.0])
            .is_err()
    );
    for (first, label) in [(1, 1.0), (0, 4.0), (0, 0.5)] {
        assert!(
            estimates.load_labels(1, first, &[label]).is_err(),
            "{label} at {first}"
        );
    }
}

/// The sizes and the names that docs/performance.md and docs/checkpoints.md give.
#[test]
fn a_pixel_takes_the_stated_memory_under_the_stated_names() {
    let memory = |set, reported| {
        Estimation {
            set,
            reported,
            smoothing: None,
        }
        .memory(OWNED)
    };
    assert_eq!(
        [
            memory(EstimateSet::All, None),
            memory(EstimateSet::Moments, None)
        ],
        [30 * 180, 30 * 24]
    );
    assert_eq!(memory(EstimateSet::Moments, Some(INNER)), 12 * 24 + 30 * 4);
    assert_eq!(SUMMING.memory(100, 4), 3 * 5 * 16);
    assert_eq!(SumSeries::BYTES_PER_REGION, 1636);

    let names = |kept| {
        model(Estimation::default())
            .state_fields(kept)
            .iter()
            .map(Field::to_string)
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(names(0), "x");
    assert_eq!(
        names(70),
        "x block_mean block_squares totals counts bin_scale first_bin best batch.0 batch.1"
    );
}

#[test]
fn only_a_volumes_wide_margin_goes_without_estimates() {
    let has_margin = |reported, domain| {
        Estimation::new(
            EstimateSet::All,
            Cuboid::whole(reported),
            Cuboid::whole(domain),
        )
        .reported
        .is_some()
    };
    assert!(has_margin([2, 7, 10], [2, 10, 10]));
    assert!(!has_margin([3, 10, 10], [4, 10, 10]) && !has_margin([1, 2, 2], [1, 10, 10]));
}

#[test]
fn sums_in_fixed_point_keep_their_value() {
    let values = Grid::from_positions([1, 1, 100], |at| at as f32 / 8.0).values;
    let mut score = Score::default();
    score.add(&values);
    score.add(&[-18.75]);
    assert_eq!(
        [
            score.value(),
            Score::of_small(Kernels::fastest(), 2.0, &values).value()
        ],
        [600.0, 1237.5]
    );
    assert_eq!(
        [Summing::scale_for(1000.0), Summing::scale_for(0.25)],
        [2f64.powi(30), 2f64.powi(42)]
    );
    assert!(
        SUMMING.validate().is_ok()
            && Summing {
                scale: -1.0,
                ..SUMMING
            }
            .validate()
            .is_err()
    );
}
