//! What a reader says of a file, beside its values.

use std::fmt;

/// What a remark is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    /// The meaning of the axes. A user who names those has no need of the remark.
    Axes,
    /// The values, or what was left out of them.
    Content,
}

/// One sentence on a file. Plain text converts to a remark on its content.
#[derive(Clone, Debug)]
pub struct Remark {
    /// What it is about.
    pub topic: Topic,
    /// The sentence, in which "it" is the file.
    pub text: String,
}

impl Remark {
    pub(crate) fn on_axes(text: String) -> Self {
        Self {
            topic: Topic::Axes,
            text,
        }
    }
}

impl From<String> for Remark {
    fn from(text: String) -> Self {
        Self {
            topic: Topic::Content,
            text,
        }
    }
}

impl From<&str> for Remark {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}
