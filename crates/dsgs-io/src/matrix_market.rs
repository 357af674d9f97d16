//! Matrix Market files: sparse or dense, real, integer or pattern, general or symmetric.

use std::path::Path;

use crate::Error;
use crate::bytes::read_bytes;
use crate::error::{Decoded, Unreadable};
use crate::text::decode_text;

/// The largest matrix that the caller can use. A larger one is refused at its size line.
#[derive(Clone, Copy, Debug)]
pub struct MatrixLimits {
    /// The most rows, and the most columns.
    pub side: u64,
    /// The most entries.
    pub entries: u64,
}

/// A matrix as a list of its non-zeros.
#[derive(Clone, Debug, PartialEq)]
pub struct Triplets {
    /// Rows and columns.
    pub shape: [usize; 2],
    /// Row, column (both from 0) and value. Symmetry is written out.
    pub entries: Vec<(u32, u32, f32)>,
}

/// Reads a Matrix Market file, gzipped or not.
pub fn read_matrix(path: &Path, limits: MatrixLimits) -> Result<Triplets, Error> {
    let parsed =
        read_bytes(path, |_| Ok(())).and_then(|((), bytes)| parse(&decode_text(&bytes)?, limits));
    parsed.map_err(|Unreadable(reason)| Error::read(path, reason))
}

/// The first line.
struct Banner {
    is_dense: bool,
    is_pattern: bool,
    /// The factor from an entry to its mirror image, if there is one.
    mirror: Option<f32>,
}

fn banner(line: &str) -> Decoded<Banner> {
    let line = line.to_lowercase();
    let words: Vec<&str> = line.trim_start_matches('%').split_whitespace().collect();
    let [
        "matrixmarket",
        "matrix",
        layout @ ("coordinate" | "array"),
        field,
        symmetry,
    ] = words[..]
    else {
        return Err(Unreadable(
            "its first line must be like '%%MatrixMarket matrix coordinate real general'".into(),
        ));
    };
    let mirror = match symmetry {
        "general" => None,
        "symmetric" | "hermitian" => Some(1.0),
        "skew-symmetric" => Some(-1.0),
        _ => {
            return Err(Unreadable(format!(
                "its symmetry '{symmetry}' is not general, symmetric or skew-symmetric"
            )));
        }
    };
    match (field, layout) {
        ("real" | "double" | "integer" | "unsigned-integer", _) | ("pattern", "coordinate") => {
            Ok(Banner {
                is_dense: layout == "array",
                is_pattern: field == "pattern",
                mirror,
            })
        }
        _ => Err(Unreadable(format!(
            "its values are '{field}'; save it as a real, integer or pattern matrix"
        ))),
    }
}

/// Fortran writes its exponents with a D.
fn number(word: &str) -> Option<f32> {
    word.parse()
        .or_else(|_| word.replace(['d', 'D'], "e").parse::<f64>())
        .ok()
        .map(|value| value as f32)
        .filter(|value| value.is_finite())
}

fn parse(text: &str, limits: MatrixLimits) -> Decoded<Triplets> {
    let mut lines = (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty());
    let Banner {
        is_dense,
        is_pattern,
        mirror,
    } = banner(lines.next().unwrap_or_default().1)?;
    let mut lines = lines.filter(|(_, line)| !line.starts_with('%'));
    let bad = |(index, line): (usize, &str), expected: &str| {
        Unreadable(format!("line {index}, '{line:.60}', should be {expected}"))
    };

    let size_line = lines.next().ok_or_else(|| {
        Unreadable("it ends before its size line; copy or export it again".into())
    })?;
    let sizes: Option<Vec<u64>> = size_line
        .1
        .split_whitespace()
        .map(|word| word.parse().ok())
        .collect();
    let (rows, columns, count) = match (sizes.as_deref(), is_dense, mirror) {
        (Some(&[rows, columns, count]), false, _) => (rows, columns, count),
        (Some(&[rows, columns]), true, None) => (rows, columns, rows.saturating_mul(columns)),
        (Some(&[rows, columns]), true, Some(sign)) => (
            rows,
            columns,
            rows.saturating_mul(rows.saturating_add_signed(sign as i64)) / 2,
        ),
        _ => {
            return Err(bad(
                size_line,
                if is_dense {
                    "the numbers of rows and columns"
                } else {
                    "the numbers of rows, columns and entries"
                },
            ));
        }
    };
    let MatrixLimits { side, entries } = limits;
    if rows.min(columns) == 0 || rows.max(columns) > side || count > entries {
        return Err(bad(
            size_line,
            &format!("within the limits of 1 to {side} rows and columns and {entries} entries"),
        ));
    }
    if mirror.is_some() && rows != columns {
        return Err(bad(size_line, "square, since the matrix is symmetric"));
    }

    let mut entries = Vec::with_capacity((count as usize).min(text.len() / 2));
    // A dense matrix is listed by columns, a symmetric one from the diagonal down.
    let top = |column: u64| mirror.map_or(0, |sign| column + u64::from(sign < 0.0));
    let mut next = (top(0), 0);
    let mut found = 0;
    let mut is_lower = None;
    for line in lines {
        let mut words = line
            .1
            .split('%')
            .next()
            .unwrap_or_default()
            .split_whitespace();
        let mut index = |side: u64| {
            words
                .next()?
                .parse::<u64>()
                .ok()
                .filter(|index| (1..=side).contains(index))
                .map(|index| index - 1)
        };
        let place = if is_dense {
            Some(next)
        } else {
            index(rows).zip(index(columns))
        };
        let value = if is_pattern {
            Some(1.0)
        } else {
            words.next().and_then(number)
        };
        let (Some((row, column)), Some(value), None) = (place, value, words.next()) else {
            let place = format!("a row from 1 to {rows}, a column from 1 to {columns}");
            return Err(bad(
                line,
                &if is_dense {
                    "one finite number".into()
                } else if is_pattern {
                    place
                } else {
                    place + " and a finite number"
                },
            ));
        };
        if mirror.is_some()
            && row != column
            && *is_lower.get_or_insert(row > column) != (row > column)
        {
            return Err(bad(
                line,
                "in the same triangle as the others, since a symmetric matrix lists only one",
            ));
        }
        found += 1;
        if found > count {
            return Err(bad(
                line,
                &format!("absent, since the size line announces {count} entries"),
            ));
        }
        next = if row + 1 < rows {
            (row + 1, column)
        } else {
            (top(column + 1), column + 1)
        };
        if value != 0.0 {
            entries.push((row as u32, column as u32, value));
            if let Some(sign) = mirror
                && row != column
            {
                entries.push((column as u32, row as u32, sign * value));
            }
        }
    }
    if found < count {
        return Err(Unreadable(format!(
            "it is cut short, with {found} of its {count} entries; copy or export it again"
        )));
    }
    if !is_pattern && ends_inside_a_number(text, count) {
        return Err(Unreadable(
            "it seems cut short inside its last number, which has fewer digits than all before \
             it; copy or export it again, or if it is whole, end its last line"
                .into(),
        ));
    }
    Ok(Triplets {
        shape: [rows as usize, columns as usize],
        entries,
    })
}

/// Whether the text is cut inside its last number. That shows where the last line is not ended, and
/// the numbers before it all have one format.
fn ends_inside_a_number(text: &str, count: u64) -> bool {
    const COMPARED: usize = 20;
    const LEAST_COMPARED: usize = 3;
    let after_point = |line: &str| {
        Some(
            line.split_whitespace()
                .next_back()?
                .split_once('.')?
                .1
                .len(),
        )
    };
    let mut lengths = text
        .lines()
        .rev()
        .take((count as usize).min(COMPARED + 1))
        .map(after_point);
    let last = lengths.next().flatten();
    let earlier: Vec<Option<usize>> = lengths.collect();
    !text.ends_with(char::is_whitespace)
        && earlier.len() >= LEAST_COMPARED
        && earlier
            .iter()
            .all(|&length| length == earlier[0] && last < length)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dense(kind: &str, body: &str) -> Result<Vec<f32>, String> {
        let Triplets { shape, entries } = parse(
            &format!("%%MatrixMarket matrix {kind}\n% a comment\n\n{body}"),
            MatrixLimits {
                side: 9,
                entries: 99,
            },
        )
        .map_err(|error| error.0)?;
        let mut values = vec![0.0; shape[0] * shape[1]];
        entries.iter().for_each(|&(row, column, value)| {
            values[row as usize * shape[1] + column as usize] += value
        });
        Ok(values)
    }

    #[test]
    fn reads_every_layout() {
        assert_eq!(
            dense("coordinate real general", "2 3 2\r\n1 3 1.5D1\r\n2 1 -2").unwrap(),
            [0.0, 0.0, 15.0, -2.0, 0.0, 0.0]
        );
        assert_eq!(
            dense("Coordinate Integer Symmetric", "2 2 2\n1 1 3\n2 1 4\n").unwrap(),
            [3.0, 4.0, 4.0, 0.0]
        );
        assert_eq!(
            dense("coordinate pattern general", "1 2 1\n1 2\n").unwrap(),
            [0.0, 1.0]
        );
        assert_eq!(
            dense("array real general", "2 2\n1\n2\n3\n4\n").unwrap(),
            [1.0, 3.0, 2.0, 4.0]
        );
        assert_eq!(
            dense("array real symmetric", "2 2\n1\n2\n3\n").unwrap(),
            [1.0, 2.0, 2.0, 3.0]
        );
        assert_eq!(
            dense("array real skew-symmetric", "3 3\n1\n2\n3\n").unwrap(),
            [0.0, -1.0, -2.0, 1.0, 0.0, -3.0, 2.0, 3.0, 0.0]
        );
    }

    #[test]
    fn refuses_truncated_absurd_and_malformed_files() {
        for (body, expected) in [
            ("", "size line"),
            ("2 2 3\n1 1 1\n", "1 of its 3"),
            ("99999999999 2 1\n1 1 1\n", "limits"),
            ("2 2 99999999999\n", "limits"),
            ("2 2 1\n0 1 1\n", "line 5"),
            (
                "2 2 4\n1 1 1.50e-01\n1 2 2.50e-01\n2 1 3.50e-01\n2 2 4.5",
                "last number",
            ),
            ("2 2 1\n1 1 1,5\n", "line 5"),
            ("2 2 1\n1 1 1\n2 2 2\n", "line 6"),
        ] {
            assert!(
                dense("coordinate real general", body)
                    .unwrap_err()
                    .contains(expected),
                "{body}"
            );
        }
        assert!(
            dense("coordinate real symmetric", "2 2 2\n2 1 1\n1 2 1")
                .unwrap_err()
                .contains("triangle")
        );
        assert!(
            dense("coordinate complex general", "1 1 1\n1 1 1 0")
                .unwrap_err()
                .contains("complex")
        );
    }
}
