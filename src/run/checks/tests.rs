//! Each check on both sides of its limit, as docs/intervals.md states it, and the advice that
//! follows.

use dsgs_core::{Course, EstimateSet};
use dsgs_imaging::{Adaptive, Instrument, Prior, Restoration, TotalVariation};

use super::*;
use crate::remarks::{Severity, Status};
use crate::task::Labelled;

/// The figures of a chain that passes every check.
struct Figures {
    model: Model,
    chain: Chain,
    fits: Vec<Fit>,
    diagnostics: Diagnostics,
    regions: Vec<RegionSum>,
    is_mode_settled: Option<bool>,
    remarks: Remarks,
}

fn model(prior: Prior) -> Model {
    Restoration {
        instrument: Instrument::default(),
        prior,
    }
    .outline([1, 8, 8])
    .unwrap()
}

fn variation() -> Model {
    model(Prior::TotalVariation(TotalVariation::of_paper()))
}

/// Potentials that scatter with an sd of 1, and whose first third lies `drift` above the last.
fn potentials(drift: f64) -> Vec<(u32, f64)> {
    let point = |at: u32| {
        (
            2001 + 50 * at,
            [-1.0, -1.0, -1.0, 0.0, 1.0, 1.0, 1.0][at as usize % 7]
                + if at < 7 { drift } else { 0.0 },
        )
    };
    std::iter::once((2000, 1e6))
        .chain((0..21).map(point))
        .collect()
}

/// The outcome of every check, after `change` has been made to figures that pass them all.
fn checked(change: impl FnOnce(&mut Figures)) -> Remarks {
    let model = model(Prior::smooth(Adaptive::default()));
    let course = Course {
        parameter: model.parameters()[0],
        path: vec![(0, 0.25)],
        unfinished: None,
    };
    let region = |label| RegionSum {
        ess: 10.0,
        ..RegionSum::skipped(0, Labelled { label, pixels: 1 })
    };
    let mut figures = Figures {
        model,
        chain: Chain::default(),
        fits: vec![Fit {
            term: Some(0),
            flux_ratio: Some(1.0),
            chi_square: Some(1.0),
        }],
        diagnostics: Diagnostics {
            ess_median: 10.0,
            rhat_median: 1.1,
            block_ess: Some(3.0),
            potential: potentials(4.0),
            courses: vec![course],
            psf_shift: None,
        },
        regions: (1..=20).map(region).collect(),
        is_mode_settled: Some(true),
        remarks: Remarks::default(),
    };
    change(&mut figures);
    let Figures {
        model,
        chain,
        fits,
        diagnostics,
        regions,
        is_mode_settled,
        remarks,
    } = &mut figures;
    let checked = Checked {
        shortfall: None,
        model,
        chain,
        fits,
        diagnostics,
        regions,
        is_mode_settled: *is_mode_settled,
    };
    checked.record(FrameName { index: 0, name: "" }, remarks);
    figures.remarks
}

fn with_status(remarks: &Remarks, status: Status) -> Vec<Kind> {
    remarks
        .checks
        .iter()
        .filter(|check| check.status == status)
        .map(|check| check.name)
        .collect()
}

#[track_caller]
fn assert_fails(kind: Kind, words: &[&str], change: impl FnOnce(&mut Figures)) {
    let remarks = checked(change);
    assert_eq!(with_status(&remarks, Status::Failed).last(), Some(&kind));
    let warnings: Vec<&String> = remarks.texts(Severity::Warning).collect();
    let [warning] = warnings[..] else {
        panic!("{warnings:?}")
    };
    assert!(words.iter().all(|word| warning.contains(word)), "{warning}");
}

#[track_caller]
fn assert_passes(change: impl FnOnce(&mut Figures)) {
    let remarks = checked(change);
    assert_eq!(
        with_status(&remarks, Status::Passed).len(),
        8,
        "{remarks:?}"
    );
}

#[test]
fn figures_at_their_limits_pass() {
    assert_passes(|_| {});
    assert_passes(|figures| figures.regions[0].ess = 1.0);
    for (ratio, mean_square) in [(0.951, 0.25), (1.049, 2.0)] {
        assert_passes(|figures| {
            figures.fits[0].flux_ratio = Some(ratio);
            figures.fits[0].chi_square = Some(mean_square);
        });
    }
}

#[test]
fn a_short_chain_is_told_how_long_to_be() {
    assert_fails(
        Kind::Length,
        &["has 9 effective", "too narrow", "‹iterations 17000›"],
        |figures| figures.diagnostics.ess_median = 9.0,
    );
    assert_fails(
        Kind::WideAreas,
        &["only 2.9 effective", "‹iterations 16000›"],
        |figures| figures.diagnostics.block_ess = Some(2.9),
    );
    assert_fails(
        Kind::RegionLength,
        &[
            "2 of the 20",
            "label 5 has only 4 ",
            "narrow; resume",
            "‹iterations 38000›",
        ],
        |figures| {
            figures.regions[3].ess = 9.9;
            figures.regions[4].ess = 4.0;
        },
    );
    for (thin, advice) in [(200, "small; only 15 samples"), (100, "small; resume")] {
        assert_fails(Kind::Length, &[advice], |figures| {
            figures.diagnostics.ess_median = 9.0;
            figures.model.estimation.set = EstimateSet::Moments;
            figures.chain.thin = thin;
        });
    }
}

#[test]
fn a_chain_that_has_not_settled_or_been_tuned_is_told_so() {
    let longer = &["‹iterations 10000› and ‹burn_in 5000›"];
    assert_fails(Kind::Settling, longer, |figures| {
        figures.diagnostics.rhat_median = 1.11
    });
    assert_fails(Kind::Settling, longer, |figures| {
        figures.diagnostics.potential = potentials(-4.1)
    });
    assert_fails(
        Kind::Tuning,
        &["still rising, at 0.25", "‹roughness›"],
        |figures| figures.diagnostics.courses[0].unfinished = Some(Direction::Rising),
    );
    assert_fails(
        Kind::Tuning,
        &["stayed at 0.25", "at least 128"],
        |figures| {
            figures.chain.burn_in = 127;
            figures.diagnostics.potential.clear();
        },
    );
    assert_passes(|figures| {
        figures.chain.burn_in = 128;
        figures.diagnostics.potential.clear();
    });
    assert_fails(Kind::Mode, &["mode"], |figures| {
        figures.is_mode_settled = Some(false)
    });
}

#[test]
fn a_misfit_gets_the_remedy_of_its_prior() {
    assert_fails(
        Kind::Flux,
        &["data: it predicts 1.06", "‹background›"],
        |figures| figures.fits[0].flux_ratio = Some(1.06),
    );
    for (ratio, remedy) in [(1.06, "lifted"), (0.94, "smoothed away")] {
        assert_fails(Kind::Flux, &[remedy], |figures| {
            figures.model = variation();
            figures.fits[0].flux_ratio = Some(ratio);
        });
    }
    assert_fails(Kind::Residuals, &["only 0.49", "too wide"], |figures| {
        figures.fits[0].chi_square = Some(0.24)
    });
    let misfit = |change: fn(&mut Figures)| {
        let remarks = checked(|figures| {
            figures.fits[0].chi_square = Some(2.25);
            change(figures);
        });
        remarks.findings.last().unwrap().text.clone()
    };
    assert!(
        misfit(|_| {})
            .ends_with("1.5 times the noise; check the PSF and the noise (‹gain› or ‹noise›)")
    );
    assert!(misfit(|figures| figures.model = variation()).ends_with("lower ‹kappa›"));
    assert!(
        misfit(|figures| figures.model = model(Prior::smooth(Adaptive {
            roughness: Some(0.1)
        })))
        .ends_with("raise ‹roughness›")
    );
    assert!(
        misfit(|figures| figures
            .remarks
            .check(Kind::Border, None, Outcome::Failed("zeros")))
        .ends_with("‹mask›")
    );
    assert_fails(Kind::Residuals, &["data of term 3"], |figures| {
        figures.fits.push(Fit {
            term: Some(2),
            flux_ratio: None,
            chi_square: Some(2.01),
        })
    });
}

#[test]
fn a_check_without_its_figures_neither_passes_nor_fails() {
    let bare = checked(|figures| {
        figures.fits.clear();
        figures.regions.clear();
        figures.diagnostics.courses[0].parameter.is_tuned = false;
        figures.diagnostics.block_ess = None;
        figures.is_mode_settled = None;
    });
    assert_eq!(
        with_status(&bare, Status::Passed),
        [Kind::Length, Kind::Settling]
    );
    assert_eq!(bare.findings, []);
    let short = checked(|figures| figures.diagnostics.ess_median = 2.0);
    assert_eq!(
        with_status(&short, Status::NotMade),
        [Kind::WideAreas, Kind::RegionLength, Kind::Settling]
    );
}
