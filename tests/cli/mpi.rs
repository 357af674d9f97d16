//! Workers under a real `mpirun`.

use crate::support::{Process, Scratch, signal, wait_for};

const RUN: &str = "image.npy --psf psf.npy --iterations 215 --burn-in 11";

/// `mpirun`, which ends its workers only if it is asked to and not killed.
struct World(Process);

impl World {
    fn start(scratch: &Scratch) -> Self {
        let mut command = scratch.program("mpirun", "-n 4");
        command
            .arg(env!("CARGO_BIN_EXE_dsgs-worker"))
            .args("--mpi --listen 127.0.0.1:0 --address-file hosts".split(' '));
        // Open MPI's own settings, for a container with few cores.
        command.envs(
            [
                "OMPI_ALLOW_RUN_AS_ROOT",
                "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM",
                "OMPI_MCA_rmaps_base_oversubscribe",
            ]
            .map(|name| (name, "1")),
        );
        let world = Self(Process(
            command
                .env("OMPI_MCA_btl", "self,vader")
                .stderr(std::process::Stdio::null())
                .spawn()
                .unwrap(),
        ));
        wait_for("the workers", || scratch.path("hosts").exists());
        world
    }
}

impl Drop for World {
    fn drop(&mut self) {
        signal(self.0.0.id(), "TERM");
        let _ = self.0.0.wait();
    }
}

#[test]
fn both_architectures_give_the_local_bits_job_after_job() {
    let scratch = Scratch::new();
    let _world = World::start(&scratch);
    // A job that ends in mid-flight leaves messages behind, which the next must not take for its
    // own.
    let killed = scratch.spawn(
        "--iterations 1000000 --thin 100 --mode client-server --hosts @hosts --checkpoint-every 5 \
         --out killed",
    );
    scratch.await_checkpoint("killed");
    drop(killed);
    for run in [RUN, "--iterations 30"] {
        let serial = scratch.sample(run);
        for placement in [
            "spmd --halo paper",
            "spmd --halo 5 --latency 1ms",
            "spmd --workers 3",
            "client-server",
            "client-server --workers 3",
        ] {
            assert!(
                scratch.sample(&format!("{run} --hosts @hosts --mode {placement}")) == serial,
                "{placement}"
            );
            let summary = scratch.json("out/summary.json");
            assert!(summary["transport"] == "mpi" && summary["losses"][0].is_null());
        }
    }
}

#[test]
fn the_architecture_experiment_puts_mpi_beside_grpc() {
    let scratch = Scratch::new();
    let _world = World::start(&scratch);
    scratch.run("experiment architecture --quick --size 64 --repeats 1 --hosts @hosts --out both");
    let results = scratch.json("both/results.json");
    let transports: Vec<_> = results["rows"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["transport"].as_str().unwrap())
        .collect();
    assert_eq!(transports, [["grpc"; 4], ["mpi"; 4]].concat());
    let plain = scratch.worker("");
    scratch.refuse(
        &format!("image.npy --transport mpi --hosts {}", plain.address),
        2,
        &["--mpi"],
    );
}
