//! The ways into the private parsers, for the targets in `fuzz/`.

use std::path::Path;

use crate::checkpoint::Store;
pub use crate::net::fuzzing::{envelope_seeds, envelopes, wire, wire_seeds};
use crate::orchestrator::{Arrays, Hosts};
use crate::remarks::Remarks;
use crate::task::{ArrayLayout, FrameKind};
use crate::text::{cadence, grid, noise_or_map, rate, size, timeout, triple};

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

/// Reads a file as a list of sources, and as an image through whose header a list is read.
pub fn sources(path: &Path) -> Option<()> {
    let mut remarks = Remarks::default();
    let mut layout = ArrayLayout::plain(&[9, 40, 50], dsgs_io::Format::Fits);
    if let Ok(image) = dsgs_io::read::<f32>(path)
        && let Ok(Some(sky)) = image.coordinates.sky(&image.axes)
    {
        sky.to_pixel(sky.of_pixel([3.0, 4.0]), [0.0; 2]);
    }
    layout.coordinates = dsgs_io::Coordinates::in_micrometres([Some(0.1); 3]);
    let list = crate::Sources::from(path);
    [FrameKind::Slice, FrameKind::Volume]
        .into_iter()
        .try_for_each(|kind| list.listing(&layout, kind, &mut remarks).ok().map(drop))
}

/// A reader of files as regions, on an image with world coordinates. The image is read only once.
pub fn regions(image: &Path) -> impl FnMut(&Path) + use<> {
    let input = crate::library::Input::Image(image.into(), Box::default());
    let mut task = input.task(&crate::Options::default()).expect("an image");
    move |path| {
        task.remarks = Remarks::default();
        let _ = crate::library::add_regions(&mut task, &path.into());
    }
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
        noise_or_map(&text),
    );
    let _ = crate::task::name_axes(&text, "image", &[1, 12, 8, 9]);
    Some(())
}
