//! One fuzzer for all parsers. `fuzz/run` names the target in `TARGET`, and runs it in a folder of
//! its own.

#![no_main]

use std::cell::RefCell;
use std::path::Path;
use std::sync::LazyLock;

static TARGET: LazyLock<String> =
    LazyLock::new(|| std::env::var("TARGET").expect("TARGET names a target"));

const LIMITS: dsgs_io::MatrixLimits = dsgs_io::MatrixLimits {
    side: 1 << 28,
    entries: 100_000_000,
};

thread_local! {
    static READ_REGIONS: RefCell<Box<dyn FnMut(&Path)>> =
        RefCell::new(Box::new(dsgs::fuzzing::regions(Path::new("stars.fits"))));
}

fn start() {
    // dsgs turns a panic of an image library into an error. One that gets out still ends the
    // fuzzer.
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let is_caught = ["images", "sources", "imagej", "circles"].contains(&TARGET.as_str())
            && panic
                .location()
                .is_some_and(|at| at.file().contains("registry"));
        if !is_caught {
            abort(panic);
        }
    }));
    let seeds = match TARGET.as_str() {
        "wire" => dsgs::fuzzing::wire_seeds(),
        "envelopes" => dsgs::fuzzing::envelope_seeds(),
        _ => Vec::new(),
    };
    for (index, seed) in seeds.iter().enumerate() {
        std::fs::write(format!("corpus/seed-{index}"), seed).unwrap();
    }
}

fn saved<'a>(name: &'a str, bytes: &[u8]) -> &'a Path {
    std::fs::write(name, bytes).unwrap();
    Path::new(name)
}

fn regridded(image: dsgs_io::Image) -> dsgs_io::Coordinates {
    let dsgs_io::Image { axes, shape, .. } = &image;
    let factors = [1.0, 2.0, 2.0];
    image.coordinates.regridded(dsgs_io::Regridding {
        axes,
        shape,
        factors,
        cropped: [1.0; 3],
        skipped_channels: 0,
    })
}

libfuzzer_sys::fuzz_target!(init: start(), |bytes: &[u8]| match TARGET.as_str() {
    "wire" => drop(dsgs::fuzzing::wire(bytes)),
    "envelopes" => drop(dsgs::fuzzing::envelopes(bytes)),
    "typed" => drop(dsgs::fuzzing::typed(saved("input", bytes))),
    "sources" => drop(dsgs::fuzzing::sources(saved("input", bytes))),
    // Their seeds lead the three to different parsers.
    "ds9" | "imagej" | "circles" => READ_REGIONS.with_borrow_mut(|read| read(saved("input", bytes))),
    "tables" => drop((dsgs_io::read::<f64>(saved("input", bytes)), dsgs_io::read_matrix(Path::new("input"), LIMITS))),
    "images" => drop(dsgs_io::read::<f32>(saved("input", bytes)).map(regridded)),
    "checkpoint" => {
        for name in ["checkpoint/settings", "checkpoint/task", "checkpoint/state-0-600"] {
            let whole = std::fs::read(name).unwrap();
            dsgs::fuzzing::checkpoint(saved(name, bytes).parent().unwrap());
            saved(name, &whole);
        }
    }
    other => panic!("there is no target {other}"),
});
