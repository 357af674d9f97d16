//! What the pages of a TIFF mean. Each dialect is one file, and gives the same description.

mod imagej;
mod lsm;
mod ome;
mod scanimage;
mod shaped;
mod stk;

use std::collections::HashMap;
use std::rc::Rc;

pub(crate) use self::ome::first_file;
use super::codec::Codec;
use super::directory::Tiff;
use super::page::{Layout, Page};
use crate::error::{Decoded, Unreadable};
use crate::{Coordinates, Remark};

/// Reads a file that lies beside the one being read.
pub(super) type Siblings<'a> = &'a dyn Fn(&str) -> Decoded<Vec<u8>>;

/// Pages that follow each other in a file and in a series.
#[derive(Clone, Debug)]
pub(super) struct Run {
    /// The file, unless it is the one being read.
    pub file: Option<Rc<str>>,
    pub page: usize,
    /// The first one's place among the series' planes, in C order.
    pub place: usize,
    pub count: usize,
    /// Whether only the first has a directory, and the others' values follow its own.
    pub is_unlisted: bool,
}

/// One array of a file.
#[derive(Clone, Debug, Default)]
pub(super) struct Series {
    pub name: String,
    /// The letter and length of each axis along the planes, slowest first. Q is an axis without a
    /// name.
    pub stack: Vec<(char, usize)>,
    /// All axes, if the dialect states those within a page too.
    pub whole: Option<Vec<(char, usize)>>,
    pub runs: Vec<Run>,
    /// Whether the dialect counts a sample that is marked as transparency among the data.
    pub counts_alpha: bool,
    pub coordinates: Coordinates,
    /// The offset and the factor that turn stored numbers into values.
    pub calibration: Option<[f64; 2]>,
    pub notes: Vec<Remark>,
    pub doubts: Vec<Remark>,
}

fn planes_of(stack: &[(char, usize)]) -> usize {
    stack
        .iter()
        .fold(1, |planes, axis| planes.saturating_mul(axis.1))
}

impl Series {
    /// These pages of the file itself, in turn.
    fn of_pages(stack: Vec<(char, usize)>, pages: &[usize]) -> Self {
        let run = |(place, &page)| Run {
            file: None,
            page,
            place,
            count: 1,
            is_unlisted: false,
        };
        Self {
            stack,
            runs: pages.iter().enumerate().map(run).collect(),
            ..Self::default()
        }
    }

    /// A page, and after its values those of all the other planes.
    fn unlisted(tiff: &Tiff, stack: Vec<(char, usize)>, page: usize) -> Decoded<Self> {
        let count = planes_of(&stack);
        if count > 1 && Page::of(tiff.directory(page))?.codec != Codec::None {
            return Err(super::codec::unsupported(
                "compressed planes that it does not list",
            ));
        }
        Ok(Self {
            stack,
            runs: vec![Run {
                file: None,
                page,
                place: 0,
                count,
                is_unlisted: true,
            }],
            ..Self::default()
        })
    }

    /// Pages whose stated axes do not account for them.
    fn flat(pages: &[usize], dialect: &str) -> Self {
        let doubt = format!(
            "its {dialect} axes do not fit its {} pages, which are taken as slices; name them \
             with ‹axes›, as in Z5C2YX",
            pages.len()
        );
        Self {
            doubts: vec![Remark::on_axes(doubt)],
            ..Self::of_pages(vec![('Z', pages.len())], pages)
        }
    }

    pub fn planes(&self) -> usize {
        planes_of(&self.stack)
    }
}

/// Without a dialect, pages of one layout are one series.
fn by_layout(tiff: &Tiff) -> Decoded<Vec<Series>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    let mut numbers = HashMap::new();
    for page in tiff.full_pages() {
        let number = *numbers
            .entry(Layout::of(tiff.directory(page))?)
            .or_insert(groups.len());
        groups.resize(groups.len().max(number + 1), Vec::new());
        groups[number].push(page);
    }
    Ok(groups
        .iter()
        .map(|pages| Series::of_pages(vec![('Q', pages.len())], pages))
        .collect())
}

/// The series of a file; at least one.
pub(super) fn describe(tiff: &Tiff, siblings: Siblings) -> Decoded<Vec<Series>> {
    // Micro-Manager writes both an OME and an ImageJ description, and the first says more.
    let dialects: [&dyn Fn() -> Decoded<Vec<Series>>; 7] = [
        &|| ome::describe(tiff, siblings),
        &|| lsm::describe(tiff),
        &|| stk::describe(tiff),
        &|| imagej::describe(tiff),
        &|| Ok(scanimage::describe(tiff).into_iter().collect()),
        &|| shaped::describe(tiff),
        &|| by_layout(tiff),
    ];
    for dialect in dialects {
        let series = dialect()?;
        if !series.is_empty() {
            return Ok(series);
        }
    }
    Err(Unreadable::damaged("it has no page"))
}

/// The value of `key=value` among the lines of a description.
fn value<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    text.lines().find_map(|line| {
        Some(
            line.trim()
                .strip_prefix(key)?
                .trim_start()
                .strip_prefix('=')?
                .trim(),
        )
    })
}
