//! Tables of text, as spreadsheets, pandas, R, NumPy, astropy, IRSA and Source Extractor write
//! them.

use super::{Cells, IsWanted, Name};
use crate::error::{Decoded, Unreadable};
use crate::table::{ambiguous_comma, is_numeric};

/// The header is looked for in this many lines that are not comments.
const MAX_TITLE_LINES: usize = 50;
/// What may stand between cells, in the order in which they are tried. A blank stands for any run
/// of white space.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', ' '];
const COMMENT_MARKS: [char; 3] = ['#', '%', '\\'];

pub(super) struct TextTable {
    separator: char,
    /// The number of each row's line, from 1, with its cells.
    rows: Vec<(usize, Vec<String>)>,
}

/// A line's cells without their quotes, up to the last that is not empty.
fn split(line: &str, separator: char) -> Vec<String> {
    let mut is_quoted = false;
    let is_separator = |letter: char| {
        is_quoted ^= letter == '"';
        !is_quoted && (letter == separator || (separator == ' ' && letter.is_whitespace()))
    };
    let mut cells: Vec<String> = line
        .split(is_separator)
        .filter(|cell| separator != ' ' || !cell.is_empty())
        .map(|cell| cell.trim().trim_matches(['"', '\'']).trim().to_owned())
        .collect();
    while cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    cells
}

/// The names of the columns, and how the lines below them are cut.
struct Header {
    names: Vec<Name>,
    separator: char,
    /// The number of its line, from 1.
    line: usize,
}

impl Header {
    /// Each way to read a line as a header.
    fn readings(line: usize, text: &str) -> impl Iterator<Item = Self> {
        let text = text.trim_start_matches(COMMENT_MARKS);
        let occurs = move |separator: &char| *separator == ' ' || text.contains(*separator);
        SEPARATORS
            .into_iter()
            .filter(occurs)
            .map(move |separator| Self {
                names: split(text, separator)
                    .iter()
                    .map(|cell| Name::new(cell))
                    .collect(),
                separator,
                line,
            })
    }

    /// Source Extractor's: a comment for each column, with its number and its name.
    fn numbered(comments: &[(usize, &str)]) -> Option<Self> {
        const MAX_COLUMNS: usize = 10_000;
        let mut names = Vec::new();
        for (_, comment) in comments {
            let mut words = comment.trim_start_matches(COMMENT_MARKS).split_whitespace();
            let number: usize = words.next()?.parse().ok()?;
            if number <= names.len() || number > MAX_COLUMNS {
                return None;
            }
            // A column of several values takes several numbers.
            names.resize(number - 1, Name::new(""));
            names.push(Name::new(words.next()?));
        }
        Some(Self {
            names,
            separator: ' ',
            line: comments.last()?.0,
        })
    }

    /// The first line that names the wanted columns; or else the last such comment above the first
    /// row; or else the first line.
    fn find(lines: &[(usize, &str)], is_wanted: IsWanted) -> Option<Self> {
        let wanted = |&(line, text): &(usize, &str)| {
            Self::readings(line, text).find(|header| is_wanted(&header.names))
        };
        let mut plain = lines.iter().filter(|(_, text)| !is_comment(text));
        let first = plain.clone().next();
        let comments = &lines[..lines
            .iter()
            .take_while(|(_, text)| is_comment(text))
            .count()];
        plain
            .by_ref()
            .take(MAX_TITLE_LINES)
            .find_map(wanted)
            .or_else(|| Self::numbered(comments))
            .or_else(|| comments.iter().rev().find_map(wanted))
            .or_else(|| first.and_then(|&(line, text)| Self::readings(line, text).next()))
    }
}

fn is_comment(line: &str) -> bool {
    line.trim_start_matches([' ', '"'])
        .starts_with(COMMENT_MARKS)
        && !crate::text::starts_with_sheet_error(line)
}

impl TextTable {
    pub fn parse(text: &str, is_wanted: IsWanted) -> Decoded<(Vec<Name>, Self)> {
        let has_content = |line: &str| line.contains(char::is_alphanumeric);
        let lines: Vec<(usize, &str)> = (1..)
            .zip(text.lines())
            .filter(|(_, line)| has_content(line))
            .collect();
        let Some(Header {
            mut names,
            mut separator,
            line,
        }) = Header::find(&lines, is_wanted)
        else {
            return Err(Unreadable(
                "it has no header and no rows; give a table".into(),
            ));
        };
        let below = || {
            lines
                .iter()
                .filter(|&&(number, text)| number > line && !is_comment(text))
        };

        // An IPAC table has bars in its header alone.
        if separator == '|' && below().any(|(_, text)| !text.contains('|')) {
            separator = ' ';
            names.retain(|name| !name.written.is_empty());
        }
        let is_header = |cells: &[String]| {
            cells
                .iter()
                .map(|cell| Name::new(cell))
                .eq(names.iter().cloned())
        };
        let has_digit = |cell: &String| {
            is_numeric(cell)
                || cell.starts_with(|first: char| first.is_ascii_digit() || first == '-')
        };
        let rows: Vec<(usize, Vec<String>)> = below()
            .map(|&(number, text)| (number, split(text, separator)))
            // Below the names may come their types and units. Tables that were joined repeat them.
            .skip_while(|(_, cells)| !cells.iter().any(has_digit))
            .filter(|(_, cells)| cells.iter().any(has_digit) || !is_header(cells))
            .collect();

        // R leaves its column of row names without a name.
        let counts_up = |(row, (_, cells)): (usize, &(usize, Vec<String>))| {
            cells.len() == names.len() + 1
                && [row, row + 1]
                    .iter()
                    .any(|count| cells[0] == count.to_string())
        };
        if !rows.is_empty() && rows.iter().enumerate().all(counts_up) {
            names.insert(0, Name::new(""));
        }
        let is_ragged = |cells: &[String]| {
            cells.len() > names.len() || (separator == ' ' && cells.len() < names.len())
        };
        if is_wanted(&names)
            && let Some((number, cells)) = rows.iter().find(|(_, cells)| is_ragged(cells))
        {
            return Err(Unreadable(format!(
                "line {number} has {} cells under {} names; give each cell a column, and quote \
                 those that hold the separator",
                cells.len(),
                names.len()
            )));
        }
        Ok((names, Self { separator, rows }))
    }

    /// The number of a row's line.
    pub fn line(&self, row: usize) -> usize {
        self.rows[row].0
    }

    pub fn cells(&self, column: usize) -> Decoded<Cells> {
        let cell = |cells: &'_ Vec<String>| cells.get(column).cloned().unwrap_or_default();
        let cells: Vec<String> = self.rows.iter().map(|(_, cells)| cell(cells)).collect();
        // Between semicolons a comma marks decimals.
        if self.separator != ';' {
            let lines = self.rows.iter().map(|&(line, _)| line);
            let rows: Vec<_> = lines
                .zip(&cells)
                .map(|(line, cell)| (line, vec![cell.as_str()]))
                .collect();
            if let Some(reason) = ambiguous_comma(&rows) {
                return Err(reason);
            }
        }
        Ok(Cells::Text(cells))
    }
}
