//! The ways into the private parsers, for the targets in `fuzz/`.

use std::path::Path;

use crate::checkpoint::Store;
pub use crate::net::fuzzing::{envelope_seeds, envelopes, wire, wire_seeds};
use crate::orchestrator::{Arrays, Hosts};
use crate::text::{cadence, grid, noise, rate, size, timeout, triple};

/// Reads a `checkpoint` folder as `resume` does.
pub fn checkpoint(folder: &Path) -> Option<()> {
    let store = Store::read(folder.into()).ok()?;
    let frame = store.task.first_frame().ok()?;
    let _ = (
        frame.observation(),
        frame.truth(),
        store.task.layout.file_shape(),
    );
    let state = store
        .open_state(&frame, *store.saved_iterations(0).first()?)
        .ok()?;
    state
        .fields()
        .into_iter()
        .try_for_each(|field| state.read(field, 0, &mut [0.0; 4]).ok())
}

/// Reads a text file as everything that users type: a model, a list of hosts, a token and each
/// flag's value.
pub fn typed(path: &Path) -> Option<()> {
    let _ = crate::library::parse_for_fuzzing(path);
    let text = dsgs_io::read_text(path).ok()?;
    let _ = (
        Hosts::parse(&text),
        crate::net::access::Token::parse(&text, "file"),
    );
    let _ = (
        cadence(&text),
        grid(&text),
        rate(&text),
        size(&text),
        timeout(&text),
        triple(&text),
    );
    let _ = (
        text.parse::<crate::Psf>(),
        text.parse::<crate::PixelSize>(),
        noise(&text),
    );
    let _ = crate::task::name_axes(&text, "image", &[1, 12, 8, 9]);
    Some(())
}
