//! Who asked for a run, and how its users name the settings.
//!
//! Messages mention a setting as `‹burn_in›`, or with a value as `‹halo paper›`. They are spelled
//! out last, so that one message serves a command line and a program alike.

const OPENING: char = '‹';
const CLOSING: char = '›';

/// The program that calls the library, as far as results and messages tell of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Caller {
    /// What the user typed or called, for the summary and the report.
    pub command: String,
    /// Writes a setting's name, and a value if one is given, as the user would. The default gives
    /// `` `burn_in` `` and `` `halo=paper` ``.
    pub spell: fn(&str, Option<&str>) -> String,
}

impl Default for Caller {
    fn default() -> Self {
        Self {
            command: "a call of the dsgs library".into(),
            spell: keyword,
        }
    }
}

fn keyword(name: &str, value: Option<&str>) -> String {
    match value {
        Some(value) => format!("`{name}={value}`"),
        None => format!("`{name}`"),
    }
}

impl Caller {
    /// `text` with each setting that it mentions spelled out.
    pub(crate) fn word(&self, mut text: &str) -> String {
        let mut worded = String::new();
        while let Some((before, rest)) = text.split_once(OPENING) {
            worded += before;
            if let Some((mention, after)) = rest.split_once(CLOSING)
                && let Some(spelled) = self.spell_mention(mention)
            {
                worded += &spelled;
                text = after;
            } else {
                worded.push(OPENING);
                text = rest;
            }
        }
        worded + text
    }

    fn spell_mention(&self, mention: &str) -> Option<String> {
        let (name, value) = match mention.split_once(' ') {
            Some((name, value)) => (name, Some(value)),
            None => (mention, None),
        };
        let is_name = !name.is_empty()
            && name
                .chars()
                .all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_'));
        if is_name && !mention.contains(OPENING) {
            Some((self.spell)(name, value))
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_spelled_and_other_brackets_stay() {
        let worded = Caller::default().word("‹Été› ‹ ‹a ‹burn_in› or ‹halo paper›‹");
        assert_eq!(worded, "‹Été› ‹ ‹a `burn_in` or `halo=paper`‹");
    }
}
