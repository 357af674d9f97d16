//! The headers of several files that are read as one stack.

use fitsio_pure::header::Card;
use fitsio_pure::value::Value;

use super::Coordinates;
use super::header::{places_pixels, value};
use super::photometry::is_calibration;

/// The cards that change what a file's values mean, beside its calibration and its place.
const TELLING: [&str; 13] = [
    "GAIN", "EGAIN", "RDNOISE", "SATURATE", "EXPTIME", "EXPOSURE", "ITIME", "BUNIT", "FILTER",
    "ROWORDER", "NCOMBINE", "XBINNING", "YBINNING",
];
/// A message shows the values of this many files.
const MAX_SHOWN: usize = 4;

/// The header of one file of a stack.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct FileHeader {
    #[serde(with = "super::header_text")]
    pub cards: Vec<Card>,
}

fn shown(value: Option<&Value>) -> String {
    match value {
        Some(Value::Float(number)) => number.to_string(),
        Some(Value::Integer(number)) => number.to_string(),
        Some(Value::String(text)) => format!("'{:.20}'", text.trim()),
        Some(other) => format!("{other:?}"),
        None => "absent".into(),
    }
}

impl Coordinates {
    /// Makes these, which are the first file's, those of a stack of files with these headers.
    ///
    /// The stack's header keeps only what holds for all. If anything else is left, each file keeps
    /// its own beside it. Returns a clause on each difference that matters.
    pub(crate) fn join(&mut self, headers: Vec<Vec<Card>>) -> Vec<String> {
        let mut keys: Vec<&str> = headers
            .iter()
            .flatten()
            .filter(|card| !card.is_commentary())
            .map(Card::keyword_str)
            .collect();
        keys.sort_unstable();
        keys.dedup();
        keys.retain(|key| {
            headers
                .iter()
                .any(|cards| value(cards, key) != value(&headers[0], key))
        });
        if keys.is_empty() {
            return Vec::new();
        }

        let mut differences = Vec::new();
        for key in keys
            .iter()
            .filter(|key| TELLING.contains(key) || is_calibration(key))
        {
            let values: Vec<String> = headers
                .iter()
                .take(MAX_SHOWN)
                .map(|cards| shown(value(cards, key)))
                .collect();
            let others = if headers.len() > MAX_SHOWN {
                ", …"
            } else {
                ""
            };
            differences.push(format!("{key} is {}{others}", values.join(", ")));
        }
        let has_moved = keys.iter().any(|key| places_pixels(key));
        if has_moved {
            differences.push("their world coordinates (WCS) differ".into());
            self.tables.clear();
        }
        self.cards.retain(|card| {
            let key = card.keyword_str();
            !(keys.contains(&key) || (has_moved && places_pixels(key)))
        });
        self.files = headers
            .into_iter()
            .map(|cards| FileHeader { cards })
            .collect();
        differences
    }
}
