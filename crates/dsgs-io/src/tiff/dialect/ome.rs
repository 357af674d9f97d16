//! OME-TIFF: XML that lists series, and says which page of which file holds each plane.

use std::collections::BTreeMap;
use std::rc::Rc;

use roxmltree::{Document, Node};

use super::{Run, Series, Siblings, planes_of};
use crate::Coordinates;
use crate::coordinates::units::{micrometres, seconds};
use crate::error::{Decoded, Unreadable};
use crate::tiff::directory::{DESCRIPTION, Tiff};
use crate::tiff::page::Layout;

fn children<'a>(node: Node<'a, 'a>, name: &'a str) -> impl Iterator<Item = Node<'a, 'a>> + Clone {
    node.children()
        .filter(move |child| child.tag_name().name() == name)
}

fn count(node: Node, attribute: &str) -> Option<usize> {
    node.attribute(attribute)?.trim().parse().ok()
}

fn xml_of(tiff: &Tiff) -> Option<String> {
    tiff.directory(0)
        .texts(DESCRIPTION)
        .find(|text| text.contains("<OME") || text.contains(":OME"))
}

/// The step between slices in µm, if the stage's positions in the first volume are evenly spaced.
fn step_of_planes(pixels: Node) -> Option<f64> {
    const MOST_UNEVEN: f64 = 0.1;
    let is_first = |plane: &Node| {
        ["TheC", "TheT"]
            .iter()
            .all(|axis| count(*plane, axis).unwrap_or(0) == 0)
    };
    let place = |plane: Node| {
        let position: f64 = plane.attribute("PositionZ")?.trim().parse().ok()?;
        Some((
            count(plane, "TheZ")?,
            position * micrometres(plane.attribute("PositionZUnit").unwrap_or("um"))?,
        ))
    };
    let places: BTreeMap<usize, f64> = children(pixels, "Plane")
        .filter(is_first)
        .map(place)
        .collect::<Option<_>>()?;
    let (&first, &start) = places.first_key_value()?;
    let (&last, &end) = places.last_key_value()?;
    let step = (end - start) / (last - first) as f64;
    let is_even = |(&slice, &position): (&usize, &f64)| {
        (position - start - (slice - first) as f64 * step).abs() <= MOST_UNEVEN * step.abs()
    };
    if places.iter().all(is_even) {
        Some(step.abs())
    } else {
        None
    }
}

fn coordinates(pixels: Node) -> Coordinates {
    let quantity = |name: &str, usual: &str, unit: fn(&str) -> Option<f64>| {
        let number: f64 = pixels.attribute(name)?.trim().parse().ok()?;
        Some(
            number
                * unit(
                    pixels
                        .attribute(format!("{name}Unit").as_str())
                        .unwrap_or(usual),
                )?,
        )
    };
    let mut spacing = ["PhysicalSizeZ", "PhysicalSizeY", "PhysicalSizeX"]
        .map(|name| quantity(name, "um", micrometres));
    spacing[0] = spacing[0]
        .filter(|&step| step > 0.0)
        .or_else(|| step_of_planes(pixels));
    Coordinates {
        interval: quantity("TimeIncrement", "s", seconds),
        ..Coordinates::in_micrometres(spacing)
    }
}

struct Reader<'a> {
    tiff: &'a Tiff,
    /// How the XML refers to the file being read.
    own_id: Option<&'a str>,
    /// Whether it names one file only, which is then this one, whatever it is called now.
    is_alone: bool,
    /// The first page that no series has taken, for those that do not say.
    next_page: usize,
}

impl Reader<'_> {
    fn file(&self, data: Node) -> Option<Rc<str>> {
        let id = children(data, "UUID").next()?;
        let is_own = self.is_alone
            || id
                .text()
                .is_some_and(|text| Some(text.trim()) == self.own_id);
        if is_own {
            None
        } else {
            id.attribute("FileName").map(Rc::from)
        }
    }

    fn run(&self, data: Node, stack: &[(char, usize)]) -> Option<Run> {
        let mut place = 0usize;
        for &(letter, length) in stack {
            let first = count(data, &format!("First{letter}")).unwrap_or(0);
            if first >= length {
                return None;
            }
            place = place.checked_mul(length)?.checked_add(first)?;
        }
        let page = count(data, "IFD");
        let left = planes_of(stack) - place;
        let count = count(data, "PlaneCount").unwrap_or(if page.is_some() { 1 } else { left });
        Some(Run {
            file: self.file(data),
            page: page.unwrap_or(0),
            place,
            count: count.min(left),
            is_unlisted: false,
        })
    }

    /// The samples in a page of a series, which its SizeC counts too.
    fn samples(&self, pixels: Node) -> usize {
        let first = children(pixels, "TiffData").next();
        let page = first.map_or(self.next_page, |data| count(data, "IFD").unwrap_or(0));
        let is_here =
            page < self.tiff.page_count() && first.is_none_or(|data| self.file(data).is_none());
        Layout::of(self.tiff.directory(if is_here { page } else { 0 }))
            .map_or(1, |layout| layout.samples)
    }

    fn series(&mut self, image: Node) -> Option<Series> {
        let pixels = children(image, "Pixels").next()?;
        let samples = self.samples(pixels);
        let mut stack = Vec::new();
        for letter in pixels
            .attribute("DimensionOrder")?
            .chars()
            .rev()
            .filter(|letter| "TCZ".contains(*letter))
        {
            let size = count(pixels, &format!("Size{letter}")).filter(|&size| size > 0)?;
            stack.push((
                letter,
                if letter == 'C' {
                    size.div_ceil(samples)
                } else {
                    size
                },
            ));
        }
        let listed = children(pixels, "TiffData");
        let mut runs: Vec<Run> = listed
            .clone()
            .filter_map(|data| self.run(data, &stack))
            .collect();
        let mut doubts = Vec::new();
        if runs.len() < listed.count() {
            doubts.push(
                "its OME description puts some planes outside the stack, and those were left out"
                    .into(),
            );
        }
        if runs.is_empty() {
            let count = planes_of(&stack);
            runs.push(Run {
                file: None,
                page: self.next_page,
                place: 0,
                count,
                is_unlisted: false,
            });
            self.next_page = self.next_page.saturating_add(count);
        }
        let name = image.attribute("Name").unwrap_or_default().into();
        Some(Series {
            name,
            stack,
            runs,
            doubts,
            counts_alpha: true,
            coordinates: coordinates(pixels),
            ..Series::default()
        })
    }
}

/// The XML in another file, for a TIFF that only points to it.
fn companion(name: &str, siblings: Siblings) -> Decoded<String> {
    let bytes = siblings(name).map_err(|Unreadable(reason)| {
        Unreadable(format!(
            "its axes are described in {name:.80}, which must lie beside it: {reason}"
        ))
    })?;
    if bytes.starts_with(b"II") || bytes.starts_with(b"MM") {
        return Ok(xml_of(&Tiff::parse(bytes)?).unwrap_or_default());
    }
    crate::text::decode_text(&bytes)
}

fn parse(xml: &str) -> Option<Document<'_>> {
    // The parser recurses, and no real description is nested deeply.
    const MAX_DEPTH: isize = 200;
    let mut depth = 0;
    for tag in xml.split('<').skip(1) {
        let is_empty = tag.starts_with(['?', '!'])
            || tag
                .split('>')
                .next()
                .is_some_and(|inside| inside.ends_with('/'));
        depth = (depth
            + if tag.starts_with('/') {
                -1
            } else {
                isize::from(!is_empty)
            })
        .max(0);
        if depth > MAX_DEPTH {
            return None;
        }
    }
    Document::parse(xml.trim()).ok()
}

/// The name of the first TIFF that a companion file describes, if this text is one.
pub(crate) fn first_file(xml: &str) -> Option<String> {
    let document =
        parse(xml).filter(|document| document.root_element().tag_name().name() == "OME")?;
    document
        .descendants()
        .find_map(|node| node.attribute("FileName"))
        .map(String::from)
}

pub(super) fn describe(tiff: &Tiff, siblings: Siblings) -> Decoded<Vec<Series>> {
    let Some(xml) = xml_of(tiff) else {
        return Ok(Vec::new());
    };
    let unclear = || Ok(vec![Series::flat(&tiff.full_pages(), "OME")]);
    let Some(own) = parse(&xml) else {
        return unclear();
    };
    let elsewhere =
        children(own.root_element(), "BinaryOnly").find_map(|node| node.attribute("MetadataFile"));
    let other_xml = elsewhere
        .map(|name| companion(name, siblings))
        .transpose()?;
    let other = other_xml.as_deref().and_then(parse);
    let root = other.as_ref().unwrap_or(&own).root_element();

    let mut names = root
        .descendants()
        .filter(|node| node.tag_name().name() == "UUID")
        .map(|id| id.attribute("FileName"));
    let first_name = names.next();
    let is_alone = names.all(|name| Some(name) == first_name);
    let mut reader = Reader {
        tiff,
        own_id: own.root_element().attribute("UUID"),
        is_alone,
        next_page: 0,
    };
    let series: Option<Vec<Series>> = children(root, "Image")
        .map(|image| reader.series(image))
        .collect();
    series
        .filter(|series| !series.is_empty())
        .map_or_else(unclear, Ok)
}
