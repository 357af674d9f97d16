//! Regions that were drawn on the input, as the pixels of the results that they hold.

use std::collections::HashMap;
use std::ops::Range;

use dsgs_core::{Shape, require};
use dsgs_io::Outline;

use super::{Cells, LabelMap, Labelled, MAX_IN_ALL, MAX_IN_FRAME};
use crate::error::Result;
use crate::remarks::{Kind, Remarks};
use crate::task::InputGrid;

/// The most pixels that the boxes around all outlines may have together.
const MAX_AREA: u64 = 1 << 32;
/// A message names at most this many regions.
const MAX_NAMED: usize = 5;

/// The rows and the columns of the results that an outline may reach.
fn reach(outline: &Outline, input: &InputGrid, shape: Shape) -> [Range<usize>; 2] {
    let bounds = outline.bounds();
    [1, 2].map(|axis| {
        let pixel =
            |position: f64| (position + 0.5) * input.factors[axis] as f64 - input.cropped[axis];
        let own = &bounds[axis - 1];
        (pixel(*own.start()) - 1.0) as usize..((pixel(*own.end()) + 1.0) as usize).min(shape[axis])
    })
}

/// A cell is an earlier one's part within one more region. Number 0 is the pixels of no region.
struct Cut {
    earlier: u32,
    region: u32,
}

/// Each pixel's cell, and how each cell was cut.
struct Painting {
    numbers: Vec<u32>,
    cuts: Vec<Cut>,
}

impl Painting {
    /// Adds region number `region`, and returns its pixels.
    fn add(&mut self, outline: &Outline, region: u32, input: &InputGrid, shape: Shape) -> u64 {
        let [rows, columns] = reach(outline, input, shape);
        let mut parts = HashMap::new();
        let mut pixels = 0;
        for y in rows {
            let is_inside = outline.row(input.position(1, y));
            for x in columns.clone().filter(|&x| is_inside(input.position(2, x))) {
                let number = &mut self.numbers[y * shape[2] + x];
                *number = *parts.entry(*number).or_insert_with(|| {
                    self.cuts.push(Cut {
                        earlier: *number,
                        region,
                    });
                    self.cuts.len() as u32
                });
                pixels += 1;
            }
        }
        pixels
    }

    /// Numbers the cells that still have pixels, and lists their regions. `None` if there are too
    /// many.
    fn members(&mut self) -> Option<Vec<[u32; 2]>> {
        let mut renumbered = vec![0; self.cuts.len() + 1];
        for &number in &self.numbers {
            renumbered[number as usize] = number.min(1);
        }
        let mut members = Vec::new();
        let mut cells = 0;
        for (mut number, new) in renumbered
            .iter_mut()
            .enumerate()
            .filter(|(_, is_used)| **is_used > 0)
        {
            while number > 0 {
                let Cut { earlier, region } = self.cuts[number - 1];
                members.push([cells, region]);
                number = earlier as usize;
            }
            cells += 1;
            *new = cells;
            if members.len() > MAX_IN_ALL || cells as usize > MAX_IN_FRAME {
                return None;
            }
        }
        self.numbers
            .iter_mut()
            .for_each(|number| *number = renumbered[*number as usize]);
        Some(members)
    }
}

/// The regions within the outlines of the file `name`, for results whose frames have this shape.
pub(super) fn paint(
    name: &str,
    outlines: &[Outline],
    input: &InputGrid,
    shape: Shape,
    remarks: &mut Remarks,
) -> Result<LabelMap> {
    let area = |outline| {
        reach(outline, input, shape)
            .map(|range| range.len() as u64)
            .iter()
            .product::<u64>()
    };
    require!(
        outlines.len() <= MAX_IN_FRAME && outlines.iter().map(area).sum::<u64>() <= MAX_AREA,
        "{name} has more than the limit of {MAX_IN_FRAME} regions, or of {MAX_AREA} pixels in them \
         all; split it"
    );
    let too_tangled = || {
        crate::error::Error::invalid(format!(
            "the regions of {name} cut each other into more than the limit of {MAX_IN_FRAME} \
             parts; split it"
        ))
    };

    let mut painting = Painting {
        numbers: vec![0; shape[1] * shape[2]],
        cuts: Vec::new(),
    };
    let mut regions = Vec::new();
    let mut empty = Vec::new();
    for (label, outline) in (1..).zip(outlines) {
        match painting.add(outline, regions.len() as u32, input, shape) {
            0 => empty.push(label.to_string()),
            pixels => regions.push(Labelled {
                label,
                pixels: pixels * shape[0] as u64,
            }),
        }
        if painting.cuts.len() > MAX_IN_ALL {
            return Err(too_tangled());
        }
    }
    require!(
        !regions.is_empty(),
        "no region of {name} holds a pixel of the image, which is {}; draw them on this image",
        input.layout.describe()
    );
    if !empty.is_empty() {
        remarks.warn(
            Kind::Regions,
            format!(
                "{name}: {} of its regions hold no pixel's centre, and are left out (number {}); \
                 remove them, or check that they were drawn on this image",
                empty.len(),
                empty[..empty.len().min(MAX_NAMED)].join(", ")
            ),
        );
    }
    if shape[0] > 1 {
        remarks.note(
            Kind::Regions,
            format!(
                "each region of {name} goes through all {} slices of the volume",
                shape[0]
            ),
        );
    }
    let members = painting.members().ok_or_else(too_tangled)?;
    let overlap = members.len() > regions.len();
    let slice: Vec<f32> = painting
        .numbers
        .into_iter()
        .map(|number| number as f32)
        .collect();
    Ok(LabelMap {
        numbers: slice.repeat(shape[0]),
        cells: if overlap {
            Some(Cells {
                members,
                regions: regions.len(),
            })
        } else {
            None
        },
        regions,
    })
}
