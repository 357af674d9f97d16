//! Slurm's way to write many names as one: `node[01-03,07]`.

use std::ops::RangeInclusive;

/// Why a pattern gives no names.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Unexpanded {
    Malformed,
    TooMany,
}

/// Numbers that are padded with zeros to a width.
struct Numbers {
    range: RangeInclusive<u64>,
    width: usize,
}

impl Numbers {
    /// Reads `07` or `01-03`.
    fn parse(text: &str) -> Option<Self> {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        let number = |digits: &str| {
            if digits.bytes().all(|digit| digit.is_ascii_digit()) {
                digits.parse().ok()
            } else {
                None
            }
        };
        let range = number(first)?..=number(last)?;
        if range.is_empty() {
            None
        } else {
            Some(Self {
                range,
                width: first.len(),
            })
        }
    }

    fn count(&self) -> u64 {
        (self.range.end() - self.range.start()).saturating_add(1)
    }
}

/// The names that `pattern` stands for, if they are at most `limit`. The last bracket varies
/// fastest.
pub(super) fn expand(pattern: &str, limit: usize) -> Result<Vec<String>, Unexpanded> {
    let mut names = vec![String::new()];
    let mut rest = pattern;
    while let Some((fixed, after)) = rest.split_once('[') {
        let (list, after) = after.split_once(']').ok_or(Unexpanded::Malformed)?;
        let list: Option<Vec<Numbers>> = list.split(',').map(Numbers::parse).collect();
        let list = list.ok_or(Unexpanded::Malformed)?;
        let count = list.iter().map(Numbers::count).fold(0, u64::saturating_add);
        if count.saturating_mul(names.len() as u64) > limit as u64 {
            return Err(Unexpanded::TooMany);
        }
        let mut longer = Vec::new();
        for name in &names {
            for Numbers { range, width } in &list {
                longer.extend(
                    range
                        .clone()
                        .map(|number| format!("{name}{fixed}{number:0width$}")),
                );
            }
        }
        names = longer;
        rest = after;
    }
    Ok(names.into_iter().map(|name| name + rest).collect())
}
