//! Many workers, many jobs, and the memory that they take.

use crate::support::Scratch;

#[test]
fn a_mesh_of_64_processes_gives_the_bits_of_one_worker() {
    let scratch = Scratch::new();
    let run = "image.npy --psf psf.npy --iterations 60 --burn-in 5";
    assert!(
        scratch.sample(&format!("{run} --mode spmd --workers 64 --halo paper"))
            == scratch.sample(&format!("{run} --workers 1"))
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_workers_memory_is_flat_over_200_jobs() {
    let scratch = Scratch::new();
    let workers = scratch.workers(2);
    // Each slice is a job.
    scratch.save("slices.npy", &[50, 64, 64], |at| (30 + at % 7) as f32);
    let resident_after_50 = |_| {
        scratch.sample(&format!(
            "slices.npy --iterations 2 --halo paper --checkpoint-every never --hosts {}",
            crate::support::hosts(&workers)
        ));
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", workers[0].process.0.id())).unwrap();
        status
            .split_once("RssAnon:")
            .unwrap()
            .1
            .split_whitespace()
            .next()
            .unwrap()
            .parse::<u32>()
            .unwrap()
    };
    let kilobytes = [(); 5].map(resident_after_50);
    println!("kB after each 50 jobs: {kilobytes:?}");
    // One job takes 450 kB.
    assert!(kilobytes[4] < kilobytes[0] + 2000, "{kilobytes:?}");
}
