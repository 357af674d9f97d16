//! Arrays as text, as NumPy, ImageJ and spreadsheets write them.

use crate::error::{Decoded, Unreadable};
use crate::text::decode_text;
use crate::{Format, Image, Sample};

/// Whether the first bytes of a file could be text.
pub(crate) fn looks_like_text(head: &[u8]) -> bool {
    let is_utf16 = matches!(
        head,
        [0xff, 0xfe, ..]
            | [0xfe, 0xff, ..]
            | [9..=126, 0, 9..=126, 0, ..]
            | [0, 9..=126, 0, 9..=126, ..]
    );
    is_utf16
        || head
            .iter()
            .take(16)
            .all(|&byte| (b' '..0xf8).contains(&byte) || byte.is_ascii_whitespace() || byte == 0x1a)
}

/// How the cells of a line are told apart, and so what a comma means.
#[derive(Clone, Copy)]
enum Separator {
    /// Commas are decimal marks.
    Mark(char),
    Comma,
    Blanks,
}

impl Separator {
    fn of(lines: &[(usize, &str)]) -> Self {
        let has = |mark: char| {
            lines
                .last()
                .is_some_and(|(_, line)| line.trim().contains(mark))
                || lines
                    .iter()
                    .filter(|(_, line)| line.trim().contains(mark))
                    .count()
                    * 2
                    > lines.len()
        };
        let has_cell_commas = lines
            .iter()
            .any(|(_, line)| line.contains(",\t") || line.contains("\t,"));
        match [';', '|'].into_iter().find(|&mark| has(mark)) {
            Some(mark) => Self::Mark(mark),
            None if has('\t')
                && !has_cell_commas
                && !lines.iter().any(|(_, line)| {
                    line.trim().contains(' ') && !line.contains(char::is_alphabetic)
                }) =>
            {
                Self::Mark('\t')
            }
            None if has(',') => Self::Comma,
            None => Self::Blanks,
        }
    }

    fn cells(self, line: &str) -> Vec<&str> {
        let mut cells: Vec<&str> = match self {
            Self::Mark(mark) => line.split(mark).collect(),
            Self::Comma => {
                let mut is_quoted = false;
                line.split(|c| {
                    is_quoted ^= c == '"';
                    c == ',' && !is_quoted
                })
                .collect()
            }
            Self::Blanks => line.split_whitespace().collect(),
        };
        cells
            .iter_mut()
            .for_each(|cell| *cell = cell.trim().trim_matches('"').trim());
        cells
    }
}

/// An empty cell is a missing pixel.
pub(crate) fn number(cell: &str) -> Option<f64> {
    match cell {
        "" | "NA" | "#N/A" => Some(f64::NAN),
        _ => cell.parse().ok().or_else(|| {
            without_groups(cell)?
                .replace(',', ".")
                .replace('−', "-")
                .parse()
                .ok()
        }),
    }
}

/// A number without the marks between its thousands, as in 1,200.5, 1.200,5 or 1 200. `None` if
/// they are misplaced.
fn without_groups(cell: &str) -> Option<String> {
    let is_group_mark = |mark: char| match mark {
        ',' | '.' => cell.matches(mark).count() > 1 || cell.find(mark) < cell.rfind([',', '.']),
        _ => " '’\u{a0}\u{202f}".contains(mark),
    };
    let mut groups = cell.split(is_group_mark);
    let mut joined = String::from(groups.next()?);
    for group in groups {
        if group.bytes().take_while(u8::is_ascii_digit).count() != 3 {
            return None;
        }
        joined += group;
    }
    Some(joined)
}

/// Whether a cell is meant as a number, even if it cannot be read as one.
pub(crate) fn is_numeric(cell: &str) -> bool {
    !cell.is_empty()
        && (number(cell).is_some()
            || (cell.contains(|c: char| c.is_ascii_digit()) && !cell.contains(char::is_alphabetic)))
}

/// A line's number and its cells.
type Row<'a> = (usize, Vec<&'a str>);

/// The number of cells up to the last that is not empty.
fn filled(cells: &[&str]) -> usize {
    cells
        .iter()
        .rposition(|cell| !cell.is_empty())
        .map_or(0, |last| last + 1)
}

/// Whether these cells count 0, 1, 2, … or 1, 2, 3, …
fn count_up<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    [0, 1].into_iter().any(|first| {
        cells
            .clone()
            .zip(first..)
            .all(|(cell, index): (_, usize)| cell == index.to_string())
    })
}

/// Takes titles and column names from the top of `rows`, and returns the last of them.
fn take_header<'a>(rows: &mut Vec<Row<'a>>, separator: Separator) -> Option<Vec<&'a str>> {
    let is_header = |cells: &[&str]| {
        let words = cells.iter().filter(|cell| !is_numeric(cell)).count();
        words == cells.len() || (matches!(separator, Separator::Blanks) && 2 * words > cells.len())
    };
    let mut count = rows
        .iter()
        .position(|(_, cells)| !is_header(cells))
        .unwrap_or(rows.len());
    // pandas numbers its columns, and leaves the corner above its row numbers empty.
    if let [(_, cells), below @ ..] = &rows[count..]
        && cells.len() > 2
        && cells[0].is_empty()
        && count_up(cells[1..].iter().copied())
        && count_up(
            below
                .iter()
                .map(|(_, cells)| cells.first().copied().unwrap_or_default()),
        )
    {
        count += 1;
    }
    // Rows of bare separators with no word above them are missing pixels.
    let last = rows[..count]
        .iter()
        .rposition(|(_, cells)| filled(cells) > 0)?;
    rows.drain(..count).nth(last).map(|(_, cells)| cells)
}

/// Whether the first column names the rows.
fn has_row_labels(rows: &[Row], header: Option<&[&str]>, width: usize) -> Decoded<bool> {
    let firsts = || {
        rows.iter()
            .map(|(_, cells)| cells.first().copied().unwrap_or_default())
    };
    if width < 2 {
        return Ok(false);
    }
    if rows.len() > 1 && firsts().all(|cell| number(cell).is_none() && !is_numeric(cell)) {
        return Ok(true);
    }
    let Some(names) = header.filter(|names| filled(names) + 1 >= width) else {
        return Ok(false);
    };
    let is_counted = count_up(firsts());
    let is_index =
        ["index", "row", "id", "y", "#", "n", "no"].contains(&names[0].to_lowercase().as_str());
    if names[0].is_empty()
        || (is_counted && (is_index || (filled(names) + 1 == width && rows.len() > 2)))
    {
        return Ok(true);
    }
    if is_counted && rows.len() > 3 {
        return Err(Unreadable(format!(
            "its first column, '{:.40}', counts up and may be row numbers; remove it, or write \
             its first number with a point if it is data",
            names[0]
        )));
    }
    Ok(false)
}

/// A comma before exactly three digits in every case could mark decimals or thousands.
pub(crate) fn ambiguous_comma(rows: &[Row]) -> Option<Unreadable> {
    let mut with_commas = rows
        .iter()
        .flat_map(|(line, cells)| {
            cells
                .iter()
                .filter(|cell| cell.matches([',', '.']).eq([","]))
                .map(|&cell| (*line, cell))
        })
        .peekable();
    let (line, cell) = *with_commas.peek()?;
    let could_group = |cell: &str| {
        cell.trim_start_matches('-')
            .split_once(',')
            .is_some_and(|(whole, rest)| {
                rest.len() == 3 && whole.len() <= 3 && !whole.starts_with('0')
            })
    };
    if with_commas.all(|(_, cell)| could_group(cell)) {
        Some(Unreadable(format!(
            "line {line} has '{cell}', whose comma could mark decimals or thousands; write numbers \
             with a point and no grouping"
        )))
    } else {
        None
    }
}

/// The names that spreadsheets and pandas give a row or a column that sums up the others.
const TOTALS: [&str; 8] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "all",
    "mean",
    "average",
    "summe",
];

/// A table without its last row and column, if those have no name but hold the sums of the others.
fn without_totals<T: Sample>(values: &[T], width: usize) -> Option<Vec<T>> {
    const LEAST_SIDE: usize = 4;
    let ends_in_sum = |line: Vec<f64>| {
        line.split_last().is_some_and(|(last, others)| {
            (others.iter().sum::<f64>() - last).abs() <= 1e-6 * last.abs()
        })
    };
    let numbers = || values.iter().map(|value| value.to_f64());
    let rows = values.chunks(width);
    let has_totals = width.min(rows.len()) >= LEAST_SIDE
        && numbers().next_back().is_some_and(|total| total != 0.0)
        && rows
            .clone()
            .all(|row| ends_in_sum(row.iter().map(|value| value.to_f64()).collect()))
        && (0..width).all(|column| ends_in_sum(numbers().skip(column).step_by(width).collect()));
    if !has_totals {
        return None;
    }
    Some(
        rows.clone()
            .take(rows.len() - 1)
            .flat_map(|row| &row[..width - 1])
            .copied()
            .collect(),
    )
}

pub(crate) fn decode<T: Sample>(bytes: Vec<u8>) -> Decoded<Image<T>> {
    let text = decode_text(&bytes)?;
    drop(bytes);
    let is_content =
        |line: &str| line.contains(|c: char| !c.is_whitespace() && !",;|\"".contains(c));
    let is_comment = |line: &str| {
        line.trim_start().starts_with(['#', '%']) && !crate::text::starts_with_sheet_error(line)
    };
    let lines: Vec<(usize, &str)> = (1..)
        .zip(text.lines())
        .filter(|&(_, line)| !is_comment(line) && (!line.trim().is_empty() || line.contains('\t')))
        .collect();
    let content_end = lines
        .iter()
        .rposition(|&(_, line)| is_content(line))
        .map_or(0, |last| last + 1);
    let separator = Separator::of(&lines[..content_end]);
    let mut rows: Vec<Row> = lines
        .iter()
        .map(|&(index, line)| (index, separator.cells(line)))
        .collect();
    let header = take_header(&mut rows, separator);
    if !rows
        .iter()
        .any(|(_, cells)| cells.iter().any(|cell| is_numeric(cell)))
    {
        return Err(Unreadable(
            "it is not a PNG, TIFF, FITS or NPY file, nor a table of numbers; export the image as \
             one of those"
                .into(),
        ));
    }

    // Spreadsheets pad on the right and below, but never above. An empty first row shows that empty
    // edges are pixels.
    let mut notes = Vec::new();
    let stored = [
        rows.len(),
        rows.iter().map(|(_, cells)| cells.len()).max().unwrap_or(0),
    ];
    let mut width = stored[1];
    if filled(&rows[0].1) > 0 {
        rows.truncate(
            rows.iter()
                .rposition(|(_, cells)| filled(cells) > 0)
                .map_or(0, |last| last + 1),
        );
        width = rows
            .iter()
            .map(|(_, cells)| filled(cells))
            .max()
            .unwrap_or(0);
        width = width.max(header.as_deref().map_or(0, filled).min(stored[1]));
    }
    if stored != [rows.len(), width] {
        notes.push(
            "its empty last rows or columns are left out; write nan in them if they are pixels"
                .into(),
        );
    }
    let is_total =
        |cell: &str| TOTALS.contains(&cell.trim_end_matches(':').to_lowercase().as_str());
    if rows.len() > 1
        && rows
            .last()
            .and_then(|(_, cells)| cells.first())
            .is_some_and(|first| is_total(first))
    {
        rows.pop();
        notes.push("its last row holds totals, and is left out".into());
    }
    if width > 1
        && header
            .as_deref()
            .is_some_and(|names| filled(names) > 0 && is_total(names[filled(names) - 1]))
    {
        width -= 1;
        notes.push("its last column holds totals, and is left out".into());
    }
    if has_row_labels(&rows, header.as_deref(), width)? {
        rows.iter_mut()
            .for_each(|(_, cells)| drop(cells.drain(..cells.len().min(1))));
        width -= 1;
        notes.push("its first column names the rows, and is left out".into());
    }
    let (first_line, first) = &rows[0];
    let counts_up = |cells: &[&str]| {
        cells
            .iter()
            .zip(0..)
            .all(|(cell, index)| *cell == index.to_string())
    };
    if rows.len() > 1
        && header.is_none()
        && width > 2
        && filled(first) > 0
        && (counts_up(&first[..filled(first)]) || (first[0].is_empty() && counts_up(&first[1..])))
        && filled(first) == width
    {
        return Err(Unreadable(format!(
            "line {first_line} counts 0, 1, 2, … and may be column names; remove it, or write its \
             first 0 as 0.0 if it is data"
        )));
    }
    if let Some(reason) = ambiguous_comma(&rows) {
        return Err(reason);
    }
    let mut values = Vec::new();
    for (line, cells) in &rows {
        if cells.len() < width {
            return Err(Unreadable(format!(
                "line {line} has {} values where others have {width}; make the rows equally long",
                cells.len()
            )));
        }
        for cell in cells.iter().take(width) {
            let value = number(cell).ok_or_else(|| {
                Unreadable(format!(
                    "line {line} has '{cell:.40}', which is not a number; leave only numbers \
                     below the header"
                ))
            })?;
            values.push(T::from_f64(value));
        }
    }
    let height = values.len() / width;
    if let Some(inner) = without_totals(&values, width) {
        notes.push("its last row and column are the sums of the others, and are left out".into());
        return Ok(Image {
            notes,
            ..Image::new(inner, vec![height - 1, width - 1], Format::Text)
        });
    }
    let shape = if height == 1 || width == 1 {
        vec![values.len()]
    } else {
        vec![height, width]
    };
    Ok(Image {
        notes,
        ..Image::new(values, shape, Format::Text)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<(Vec<usize>, Vec<f32>), String> {
        decode(text.into())
            .map(|image| (image.shape, image.values))
            .map_err(|error| error.0)
    }

    #[test]
    fn reads_what_numpy_imagej_and_spreadsheets_write() {
        for text in [
            "# saved by NumPy\n1.5e0 2.0e0\n-3.0e0   4.0e0\n",
            "1.5\t2\r\n-3\t4\r\n",
            "\u{feff}X0,X1\n\"1.5\",2,\n-3, 4,\n,,\n",
            "sep=;\n1,5;2\n-3;4",
            "My PSF, take 2\n\n1.5 2\n-3 4\n",
            ",0,1\n0,1.5,2\n1,-3,4\n",
            "top,1.5,2\nbottom,-3,4\n",
        ] {
            assert_eq!(
                read(text),
                Ok((vec![2, 2], vec![1.5, 2.0, -3.0, 4.0])),
                "{text}"
            );
        }
        for text in [
            "\"1,200.5\",\"2,000,000\"",
            "1.200,5;2.000.000",
            "1 200,5;2'000'000",
        ] {
            assert_eq!(read(text), Ok((vec![2], vec![1200.5, 2e6])), "{text}");
        }
        assert!(
            read("1,,3\n4,nan,6")
                .unwrap()
                .1
                .iter()
                .skip(1)
                .step_by(3)
                .all(|value| value.is_nan())
        );
    }

    #[test]
    fn names_the_line_of_what_is_wrong_or_ambiguous() {
        for (text, expected) in [
            ("1 2\n3", "line 2 has 1"),
            ("1,2\n3,x", "'x'"),
            ("1,2\n#DIV/0!,4", "#DIV"),
            ("x 2 3\n4 5 6", "'x'"),
            ("\"1,18.5\",\"2,0.1\"\n3,4", "1,18.5"),
            ("t,a\n1,5\n2,5\n3,5\n4,5", "row numbers"),
            ("1,234;5\n6;7", "thousands"),
            ("0,1,2\n5,5,5", "column names"),
        ] {
            assert!(read(text).unwrap_err().contains(expected), "{text}");
        }
    }
}
