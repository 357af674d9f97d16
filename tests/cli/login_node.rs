//! The limits of a login node are named, with what would fit, and that does fit.

use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use crate::support::{Ended, Process, Scratch};

const RUN: &str =
    "image.npy --psf psf.npy --iterations 20 --checkpoint-every 10 --out out --overwrite";

/// Runs the program that is added as an argument, after this command of bash.
fn limited(scratch: &Scratch, limit: &str, arguments: &str) -> Command {
    let mut command = scratch.program("bash", "-c");
    command.arg(format!("{limit}; exec \"$0\" {arguments}"));
    command
}

fn between<'a>(text: &'a str, before: &str, after: char) -> &'a str {
    let rest = text
        .rsplit_once(before)
        .unwrap_or_else(|| panic!("no '{before}' in {text}"))
        .1;
    rest.split(after).next().unwrap()
}

#[test]
#[ignore = "needs root, to be a user with no other processes"]
fn a_limit_on_threads_is_named_with_the_workers_that_fit() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample("image.npy --psf psf.npy --iterations 20");
    std::fs::remove_dir_all(scratch.path("out")).unwrap();
    std::fs::copy(env!("CARGO_BIN_EXE_dsgs-orchestrate"), scratch.path("dsgs")).unwrap();
    std::fs::set_permissions(scratch.path(""), PermissionsExt::from_mode(0o777)).unwrap();
    let user = 1_000_000 + std::process::id();
    let run = |threads: u32, placement: &str| {
        let mut command = limited(
            &scratch,
            &format!("ulimit -u {threads}"),
            &format!("{RUN} {placement}"),
        );
        Ended::of(command.arg(scratch.path("dsgs")).uid(user))
    };
    for placement in [
        "--workers 6",
        "--halo 2 --mode spmd --workers 4",
        "--mode client-server --workers 3",
    ] {
        let mut has_fitted = false;
        for threads in 1..=21 {
            let Ended { status, log } = run(threads, placement);
            if status == Some(0) {
                has_fitted = true;
                assert!(scratch.estimates("out") == undisturbed);
                continue;
            }
            assert!(
                matches!(status, Some(1 | 2)) && log.contains(&format!("`ulimit -u {threads}`")),
                "{log}"
            );
            if threads >= 4 {
                let offer = between(&log, ", or use ", '\n').replace(" and ", " ");
                let rest = if offer.contains("--mode") {
                    ""
                } else {
                    placement.split("--workers").next().unwrap()
                };
                let second = run(threads, &format!("{rest} {offer}"));
                assert_eq!(second.status, Some(0), "{log}{}", second.log);
            }
        }
        assert!(has_fitted, "{placement}");
    }
}

#[test]
fn a_limit_on_memory_is_named_with_the_limit_that_fits() {
    let scratch = Scratch::new();
    scratch.save("large.npy", &[900, 900], |at| (20 + at % 7) as f32);
    let run = |limit: &str| {
        let arguments = "large.npy --iterations 3 --burn-in 1 --workers 2 --checkpoint-every \
                         never --out out --overwrite";
        Ended::of(limited(&scratch, limit, arguments).arg(env!("CARGO_BIN_EXE_dsgs-orchestrate")))
    };
    for limit in [
        "ulimit -d 3000",
        "ulimit -d 9000",
        "ulimit -d 60000",
        "ulimit -v 150000",
    ] {
        let Ended { status, log } = run(limit);
        assert!(
            matches!(status, Some(1 | 2)) && log.contains(&format!("`{limit}`")),
            "{limit}: {log}"
        );
    }
    let refusal = run("ulimit -v 150000").log;
    assert!(refusal.contains("--estimates moments"), "{refusal}");
    let second = run(between(&refusal, "raise that to `", '`'));
    assert_eq!(second.status, Some(0), "{refusal}{}", second.log);
}

#[test]
fn a_worker_without_descriptors_says_so_rests_and_recovers() {
    let scratch = Scratch::new();
    let mut command = limited(
        &scratch,
        "ulimit -n 24",
        "--listen 127.0.0.1:0 --address-file address",
    );
    let mut worker = Process(
        command
            .arg(env!("CARGO_BIN_EXE_dsgs-worker"))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    worker.await_line("serving");
    let address = scratch.text("address");
    let callers: Vec<TcpStream> = (0..30)
        .map(|_| TcpStream::connect(address.trim()).unwrap())
        .collect();
    worker.await_line("ulimit -Hn");

    // Its hundredths of a second on a processor, as user and in the kernel.
    let ticks = || -> u64 {
        let stat = scratch.text(&format!("/proc/{}/stat", worker.0.id()));
        stat.split(' ')
            .skip(13)
            .take(2)
            .map(|field| field.parse::<u64>().unwrap())
            .sum()
    };
    let before = ticks();
    std::thread::sleep(std::time::Duration::from_secs(1));
    assert!(ticks() - before < 15);
    drop(callers);
    scratch.run(&format!("{RUN} --hosts @address"));
}
