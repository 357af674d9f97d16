//! tifffile's own description, such as `{"shape": [2, 5, 64, 64], "axes": "CZYX"}`, on each series'
//! first page.

use super::{Series, planes_of};
use crate::error::Decoded;
use crate::tiff::directory::{DESCRIPTION, Tiff};
use crate::tiff::page::Layout;

struct Stated {
    shape: Vec<usize>,
    axes: Option<String>,
    is_truncated: bool,
}

fn parse(text: &str) -> Option<Stated> {
    if let Some(sides) = text.strip_prefix("shape=") {
        let sides = sides
            .split(['(', ',', ')'])
            .filter(|side| !side.trim().is_empty());
        let shape = sides
            .map(|side| side.trim().parse().ok())
            .collect::<Option<_>>()?;
        return Some(Stated {
            shape,
            axes: None,
            is_truncated: false,
        });
    }
    let json: serde_json::Value = serde_json::from_str(text).ok()?;
    let shape: Vec<usize> = json["shape"]
        .as_array()?
        .iter()
        .map(|side| Some(side.as_u64()? as usize))
        .collect::<Option<_>>()?;
    let axes = json["axes"]
        .as_str()
        .filter(|axes| axes.is_ascii() && axes.len() == shape.len())
        .map(str::to_uppercase);
    Some(Stated {
        shape,
        axes,
        is_truncated: json["truncated"] == true,
    })
}

impl Stated {
    /// Where no axes are named, only samples that lie together are colours. tifffile stores any
    /// three or four slices as the planes of an RGB image.
    fn axes(&self, layout: Layout) -> Vec<(char, usize)> {
        if let Some(letters) = self.axes.as_ref().filter(|letters| letters.contains('X')) {
            return letters.chars().zip(self.shape.iter().copied()).collect();
        }
        let [_, height, width] = layout.sides;
        let mut within = vec![('Y', height), ('X', width)];
        if layout.samples > 1 && !layout.is_planar {
            within.push(('S', layout.samples));
        }
        let mut axes: Vec<(char, usize)> = self.shape.iter().map(|&side| ('Q', side)).collect();
        for axis in axes.iter_mut().rev() {
            if let Some(&(letter, _)) = within.last().filter(|(_, length)| *length == axis.1) {
                axis.0 = letter;
                within.pop();
            }
        }
        if within.is_empty() {
            axes
        } else {
            [vec![('Q', planes_of(&axes) / layout.len())], layout.axes()].concat()
        }
    }
}

pub(super) fn describe(tiff: &Tiff) -> Decoded<Vec<Series>> {
    let all_pages = tiff.full_pages();
    let mut pages = all_pages.as_slice();
    let mut found = Vec::new();
    while let Some(&first) = pages.first() {
        let directory = tiff.directory(first);
        let Some(stated) = directory.texts(DESCRIPTION).find_map(|text| parse(&text)) else {
            return Ok(Vec::new());
        };
        let layout = Layout::of(directory)?;
        let values = stated
            .shape
            .iter()
            .fold(1usize, |values, &side| values.saturating_mul(side));
        let planes = values / layout.len();
        let listed = if stated.is_truncated { 1 } else { planes };
        // Other programs copy the description to an image that they have cropped.
        if planes == 0 || !values.is_multiple_of(layout.len()) || listed > pages.len() {
            return Ok(Vec::new());
        }
        let stack = vec![('Q', planes)];
        let mut series = if stated.is_truncated {
            Series::unlisted(tiff, stack, first)?
        } else {
            Series::of_pages(stack, &pages[..planes])
        };
        if layout.is_planar && stated.axes.is_none() {
            series.notes.push(crate::Remark::on_axes(format!(
                "its {} planes have no name, and are taken as slices; if they are channels, say \
                 so with ‹axes›",
                layout.samples
            )));
        }
        found.push(Series {
            whole: Some(stated.axes(layout)),
            counts_alpha: true,
            ..series
        });
        pages = &pages[listed..];
    }
    // A loop that writes one image at a time makes each a series of its own.
    let is_loop = found.len() > 1
        && found.len() == all_pages.len()
        && found.iter().all(|series| series.planes() == 1);
    Ok(if is_loop { Vec::new() } else { found })
}
