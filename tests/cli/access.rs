//! Tokens, TLS and a worker's limits, as users meet them. `src/net/tests.rs` makes the calls that
//! users cannot.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

use crate::support::{Scratch, hosts, succeed};

const WORKER: &str = env!("CARGO_BIN_EXE_dsgs-worker");
const RUN: &str = "image.npy --psf psf.npy --iterations 30 --halo paper";
const SECRET: &str = "correct horse 4242";

fn refusal(scratch: &Scratch, arguments: &str) -> String {
    let output = scratch.program(WORKER, arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn only_the_right_token_runs_a_job_and_it_is_never_shown() {
    let scratch = Scratch::new();
    assert!(refusal(&scratch, "--listen 0.0.0.0:0").contains("--insecure"));
    scratch.write("empty", "\n");
    assert!(refusal(&scratch, "--token-file empty").contains("one line"));
    scratch.write("token", format!("\u{feff}{SECRET}\r\n"));
    scratch.write("wrong", &SECRET[1..]);
    let serial = scratch.sample(RUN);
    let workers = [(); 2].map(|()| scratch.worker("--token-file token"));
    let run = format!("{RUN} --hosts {} --out guarded", hosts(&workers));
    scratch.refuse(&run, 1, &["needs a token"]);
    scratch.refuse(
        &format!("{run} --token-file wrong"),
        1,
        &["refused the token"],
    );
    succeed(&mut scratch.program(
        WORKER,
        &format!("--check-health --listen {}", workers[0].address),
    ));

    let mut shown = [&run, "--help"]
        .map(|arguments| {
            scratch
                .command(arguments)
                .env("DSGS_TOKEN", SECRET)
                .output()
                .unwrap()
        })
        .map(|output| [output.stdout, output.stderr].concat())
        .concat();
    assert!(scratch.estimates("guarded") == serial);
    assert!(
        scratch.sample(&format!(
            "{RUN} --hosts {} --token-file token --transport tcp",
            hosts(&workers)
        )) == serial
    );
    for name in ["summary.json", "report.html", "checkpoint/settings"] {
        shown.extend(std::fs::read(scratch.path("guarded").join(name)).unwrap());
    }
    assert!(!(String::from_utf8_lossy(&shown) + workers[0].log().as_str()).contains(&SECRET[1..]));
}

/// Writes `NAME-ca.pem`, and `NAME.pem` with `NAME.key` for localhost.
fn write_certificates(scratch: &Scratch, name: &str) {
    let mut parameters = CertificateParams::default();
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let certificate = CertificateParams::new(["localhost".into()])
        .unwrap()
        .signed_by(&key, &authority)
        .unwrap();
    scratch.write(&format!("{name}-ca.pem"), authority.pem());
    scratch.write(&format!("{name}.pem"), certificate.pem());
    scratch.write(&format!("{name}.key"), key.serialize_pem());
}

#[test]
fn tls_covers_the_orchestrator_and_the_peers() {
    let scratch = Scratch::new();
    ["ours", "theirs"]
        .into_iter()
        .for_each(|name| write_certificates(&scratch, name));
    let serial = scratch.sample(RUN);
    let tls = "--tls-ca ours-ca.pem --tls-cert ours.pem --tls-key ours.key";
    let workers = [(); 2].map(|()| scratch.worker(tls));
    let run = format!(
        "{RUN} --hosts {}",
        hosts(&workers).replace("127.0.0.1", "localhost")
    );
    for flags in [
        "--tls-ca ours-ca.pem",
        tls,
        "--tls-ca ours-ca.pem --transport tcp",
    ] {
        assert!(scratch.sample(&format!("{run} {flags}")) == serial);
        assert_eq!(
            scratch.json("out/summary.json")["workers"]
                .as_array()
                .unwrap()
                .len(),
            2
        );
    }
    // Messages longer than TLS holds at once.
    scratch.save("large.npy", &[300, 900], |at| (20 + at % 7) as f32);
    let large = "large.npy --iterations 5 --estimates moments";
    let star =
        run.replace(RUN, large) + " --mode client-server --tls-ca ours-ca.pem --transport tcp";
    assert!(scratch.sample(&star) == scratch.sample(large));

    scratch.refuse(&run, 1, &["--tls-ca"]);
    scratch.refuse(
        &format!("{run} --tls-ca theirs-ca.pem"),
        1,
        &["invalid peer certificate"],
    );
    scratch.refuse(
        &format!("{RUN} --hosts {} --tls-ca ours-ca.pem", hosts(&workers)),
        1,
        &["not valid for name"],
    );
    assert!(
        refusal(
            &scratch,
            &tls.replace("ours.key", "theirs.key --listen 127.0.0.1:0")
        )
        .contains("is the key of")
    );
    assert!(refusal(&scratch, &tls.replace("ours.key", "ours.pem")).contains("no private key"));
}

/// The orchestrator trusts both authorities, and the first worker only its own.
#[test]
fn a_worker_checks_the_certificate_of_the_peer_that_it_calls() {
    let scratch = Scratch::new();
    let workers = ["ours", "theirs"].map(|name| {
        write_certificates(&scratch, name);
        scratch.worker(&format!(
            "--tls-ca {name}-ca.pem --tls-cert {name}.pem --tls-key {name}.key"
        ))
    });
    scratch.write(
        "both.pem",
        scratch.text("ours-ca.pem") + scratch.text("theirs-ca.pem").as_str(),
    );
    let listed = hosts(&workers).replace("127.0.0.1", "localhost");
    for transport in ["grpc", "tcp"] {
        scratch.refuse(
            &format!(
                "experiment architecture --quick --size 48 --hosts {listed} --tls-ca both.pem \
                 --transport {transport} --out out"
            ),
            1,
            &["invalid peer certificate"],
        );
    }
}

#[test]
fn a_job_beyond_max_memory_is_refused_and_the_next_is_served() {
    let scratch = Scratch::new();
    let worker = scratch.worker("--max-memory 2M");
    scratch.refuse(
        &format!("--hosts {}", worker.address),
        1,
        &[&worker.address, "--max-memory", "more workers"],
    );
    scratch.sample(&format!("{RUN} --hosts {}", worker.address));
}
