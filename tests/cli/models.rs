//! Model files, the other applications and samplers, and the mode.

use crate::support::Scratch;

const TOMOGRAPHY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/tomography");

#[test]
fn the_tomography_example_is_restored_under_any_partition() {
    let scratch = Scratch::new();
    let model = format!("--model '{TOMOGRAPHY}/model.toml' --truth '{TOMOGRAPHY}/truth.txt'");
    let serial = scratch.sample(&model);
    let quality = &scratch.json("out/summary.json")["quality"];
    assert!(
        quality["snr_mean"].as_f64() > Some(10.0) && quality["coverage"].as_f64() > Some(0.8),
        "{quality}"
    );
    assert_eq!(scratch.load("out/mean.npy").shape, [16, 16]);
    scratch.write(
        "parts.txt",
        (0..256)
            .map(|at| format!("{}\r\n", at % 6))
            .collect::<String>(),
    );
    assert!(scratch.sample(&format!("{model} --partition parts.txt")) == serial);
    let plan = scratch.run(&format!("plan {model} --partition parts.txt"));
    assert!(
        plan.contains("6 parts")
            && plan.contains("talks to 5 of the 5")
            && plan.contains("halo that is"),
        "{plan}"
    );
}

/// Soft thresholding inside a box is the mode of a Gaussian likelihood with an ℓ1 prior.
#[test]
fn the_mode_has_its_closed_form_in_every_mode() {
    let scratch = Scratch::new();
    scratch.save("y.npy", &[41], |at| at as f32 / 4.0 - 5.0);
    let terms = "[[term]]\noperator = 'identity'\npotential = 'gaussian'\ndata = 'y.npy'\nsigma = \
                 0.5\n[[term]]\noperator = 'identity'\npotential = 'l1'\nweight = 4";
    scratch.write(
        "model.toml",
        format!("shape = [41]\nconstraint = [-2, 3.5]\n{terms}"),
    );
    let modes = ["local", "spmd --workers 3", "client-server --workers 3"].map(|mode| {
        scratch.sample(&format!(
            "--model model.toml --iterations 10 --map --mode {mode}"
        ));
        scratch.load("out/map.npy").values
    });
    for (found, y) in modes[0].iter().zip(scratch.load("y.npy").values) {
        assert!(
            (found - (y - y.clamp(-1.0, 1.0)).clamp(-2.0, 3.5)).abs() < 1e-4,
            "{found} for {y}"
        );
    }
    assert!(modes[0] == modes[1] && modes[0] == modes[2]);
}

#[test]
fn a_flat_scene_comes_back_flat_through_each_application() {
    let scratch = Scratch::new();
    scratch.save("flat.npy", &[48, 48], |_| 200.0);
    for (simulated, restored) in [
        ("--noise gaussian:5 --missing 0.4", "--noise gaussian"),
        (
            "--upsample 2 --psf gaussian:1 --missing 0.1",
            "--upsample 2 --psf gaussian:1",
        ),
        ("--psf psf.npy", "--psf psf.npy --sampler sgs2019"),
    ] {
        scratch.run(&format!(
            "simulate flat.npy {simulated} --out y.npy --overwrite"
        ));
        scratch.sample(&format!(
            "y.npy {restored} --kappa 0.3 --iterations 3000 --truth flat.npy"
        ));
        let summary = scratch.json("out/summary.json");
        assert!(
            summary["quality"]["snr_mean"].as_f64() > Some(35.0),
            "{summary}"
        );
        let sigma = summary["parameters"]["sigma"].as_f64();
        assert_eq!(
            sigma.is_some_and(|sigma| (sigma - 5.0).abs() < 1.0),
            restored.contains("--noise gaussian"),
            "{sigma:?}"
        );
    }
}

#[test]
fn the_fit_is_checked_wherever_the_likelihood_stands_and_the_verdict_claims_no_more() {
    let scratch = Scratch::new();
    scratch.save("y.npy", &[40], |at| (at * at % 17) as f32);
    let prior = "[[term]]\noperator = 'gradient'\npotential = 'l1'\nweight = 3\n";
    let likelihood =
        "[[term]]\noperator = 'identity'\npotential = 'gaussian'\ndata = 'y.npy'\nsigma = 2\n";
    let status = |name: &str| {
        let summary = scratch.json("out/summary.json");
        let check = summary["checks"]
            .as_array()
            .unwrap()
            .iter()
            .find(|check| check["name"] == name);
        check.unwrap()["status"].clone()
    };

    scratch.write("model.toml", format!("shape = [40]\n{prior}{likelihood}"));
    scratch.sample("--model model.toml --iterations 30000");
    assert_eq!(
        [status("length"), status("residuals"), status("flux")],
        ["passed", "failed", "not_made"]
    );
    let summary = scratch.json("out/summary.json");
    let expected = serde_json::json!([{ "kind": "residuals", "severity": "warning", "frame": 0, "text": summary["warnings"][0] }]);
    assert_eq!(summary["findings"], expected);
    assert!(scratch.text("out/report.html").contains("one check failed"));

    scratch.write(
        "model.toml",
        format!("shape = [40]\nconstraint = [0, 1]\n{prior}"),
    );
    scratch.sample("--model model.toml --iterations 30000");
    assert_eq!(status("residuals"), "not_made");
    let report = scratch.text("out/report.html");
    assert!(report.contains("The fit was not checked") && !report.contains("fits the data"));
}

#[test]
fn errors_in_a_model_file_name_the_line_and_the_key() {
    let scratch = Scratch::new();
    scratch.write(
        "a.mtx",
        "%%MatrixMarket matrix coordinate pattern general\n2 3 2\n1 1\n2 2\n",
    );
    scratch.write("y.txt", "1\n2\n");
    let good = "shape = [3]\n[[term]]\noperator = 'matrix'\nfile = 'a.mtx'\npotential = \
                'gaussian'\ndata = 'y.txt'\nsigma = 1\n";
    let cases: &[(&str, &str, &[&str])] = &[
        ("sigma", "sigma", &["improper", "entry 2"]),
        ("sigma", "sgima", &["line 7", "sgima"]),
        ("sigma = 1", "sigma = -1", &["line 7", "`sigma`"]),
        ("sigma = 1", "sigma = 'one'", &["line 7", "sigma"]),
        ("sigma = 1", "", &["line 5", "`sigma`"]),
        (
            "sigma = 1",
            "sigma = 1\nweight = 2",
            &["line 8", "`weight`"],
        ),
        ("[3]", "[4]", &["line 3", "2 x 3", "4 entries"]),
        ("y.txt", "psf.npy", &["2 x 3", "20 entries"]),
        ("a.mtx", "b.mtx", &["line 4", "`file`", "no such file"]),
        (
            "[3]",
            "[3]\nconstraint = [2, 1]",
            &["line 2", "`constraint`"],
        ),
    ];
    for (from, to, words) in cases {
        scratch.write("model.toml", good.replace(from, to));
        scratch.refuse("--model model.toml", 2, words);
    }
    scratch.refuse("--model model.toml --kappa 1", 2, &["--kappa"]);
    scratch.refuse(
        "image.npy --sampler sgs2019 --workers 2",
        2,
        &["one worker"],
    );
    scratch.refuse("image.npy --mask psf.npy", 2, &["4 x 5", "37 x 53"]);
}

#[test]
#[ignore = "needs Python with cvxpy"]
fn the_mode_reaches_the_optimum_of_an_independent_solver() {
    let scratch = Scratch::new();
    for (peak, kappa) in [(30, 0.5), (1000, 0.04)] {
        scratch.run(&format!(
            "simulate image.npy --peak {peak} --psf psf.npy --boundary full --out y.npy \
             --overwrite"
        ));
        scratch.sample(&format!(
            "y.npy --psf psf.npy --boundary full --kappa {kappa} --iterations 10 --map"
        ));
        let excess = scratch.oracle("mode", &kappa.to_string());
        println!("peak {peak}: {excess:e}");
        assert!(excess.abs() < 1e-4);
    }
}
