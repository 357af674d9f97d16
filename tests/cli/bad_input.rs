//! Bad input ends with status 2, its cause and its cure, before anything is written.

use crate::support::Scratch;

#[test]
fn is_refused_with_its_cause() {
    let scratch = Scratch::new();
    scratch.save("negative.npy", &[5, 5], |at| 12.0 - at as f32);
    scratch.save("balanced.npy", &[1, 2], |at| at as f32 - 0.5);
    scratch.write("notes.png", "not an image");
    let cases: &[(&str, &[&str])] = &[
        ("missing.tif", &["missing.tif", "no such file"]),
        ("notes.png", &["notes.png", "TIFF"]),
        (".", &["folder"]),
        (
            "negative.npy",
            &["negative.npy", "row 2, column 3", "negative"],
        ),
        (
            "image.npy --psf balanced.npy",
            &["balanced.npy", "sums to 0"],
        ),
        ("image.npy --psf gaussian:-1", &["gaussian:1.5"]),
        ("image.npy --psf gaussian:1e9", &["pixels wide"]),
        (
            "image.npy --psf gaussian:1:99 --boundary full",
            &["37 x 53", "99 x 99"],
        ),
        (
            "image.npy --iterations 10 --burn-in 10",
            &["--burn-in", "--iterations"],
        ),
        ("image.npy --iterations many", &["whole number"]),
        ("image.npy --kappa nan", &["--kappa", "above 0"]),
        ("image.npy --alpha2 1,2,3", &["--alpha2", "3 values"]),
        ("image.npy --beta2 -1", &["--beta2"]),
        ("image.npy --level 95", &["--level", "0.95"]),
        ("image.npy --thin 0", &["--thin"]),
        ("image.npy --latency 5", &["--latency", "10ms"]),
        ("image.npy --bandwidth 1Gfoo", &["--bandwidth", "100Mbit"]),
        ("image.npy --halo 65", &["1 to 64"]),
        ("image.npy --truth psf.npy", &["4 x 5", "37 x 53"]),
        ("image.npy --workers 59", &["fits is 58"]),
        ("image.npy --grid 40x1", &["37x53"]),
        ("image.npy --grid 2x2 --workers 3", &["4 tiles"]),
        (
            "image.npy --mode client-server --workers 1",
            &["at least 2"],
        ),
        (
            "image.npy --mode client-server --split terms --workers 4",
            &["2 to 3 workers"],
        ),
        ("image.npy --hosts a:7600,a:7600", &["a:7600", "twice"]),
        ("image.npy --out image.npy/out", &["--out"]),
        ("simulate image.npy --out y.jpg", &[".npy"]),
        ("simulate image.npy --out image.npy", &["--overwrite"]),
    ];
    for (arguments, words) in cases {
        scratch.refuse(arguments, 2, words);
    }
    assert!(!scratch.path("dsgs-out").exists());
}

#[test]
fn formats_that_are_not_read_are_named() {
    let scratch = Scratch::new();
    let marks: [(usize, &[u8], &str); 6] = [
        (0, b"ZISRAWFILE", "CZI"),
        (0, &[0xda, 0xce, 0xbe, 0x0a], "ND2"),
        (0, &[0x70, 0, 0, 0, 0x10, 0x27, 0, 0, 0x2a], "LIF"),
        (0, b"\t\nics_version\t2.0\n", "ICS"),
        (208, b"MAP ", "MRC"),
        (0, b"\x89HDF\r\n\x1a\n", "HDF5"),
    ];
    for (start, mark, name) in marks {
        let mut bytes = vec![0; 1024];
        bytes[start..][..mark.len()].copy_from_slice(mark);
        scratch.write("foreign", bytes);
        scratch.refuse("foreign", 2, &[name, "does not read", "save"]);
    }
    std::fs::create_dir(scratch.path("stack")).unwrap();
    scratch.write("stack/zarr.json", "{}");
    scratch.refuse("stack", 2, &["Zarr", "save"]);
}

#[cfg(unix)]
#[test]
fn running_out_of_open_files_names_the_limit_wherever_it_happens() {
    let scratch = Scratch::new();
    for limit in [12, 20, 32] {
        let script = format!(
            "ulimit -n {limit}; exec \"$0\" image.npy --mode spmd --workers 12 --iterations 5 \
             --overwrite"
        );
        let mut shell = scratch.program("sh", "-c");
        let ended = crate::support::Ended::of(
            shell.args([&script, env!("CARGO_BIN_EXE_dsgs-orchestrate")]),
        );
        assert!(
            ended.status != Some(0) && ended.log.contains("ulimit -Hn"),
            "{limit}: {}",
            ended.log
        );
    }
}
