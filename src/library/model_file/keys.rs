//! The keys of one term in a model file, taken one by one. Errors name the line and the key.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Range;
use std::path::Path;

use ndarray::ArrayD;
use toml::{Spanned, Value};

use crate::error::{Error, Result};
use crate::task::Source;

/// No number in a model is larger.
const GREATEST: f64 = 1e30;

pub(super) type Table = BTreeMap<String, Spanned<Value>>;

/// A model file.
pub(super) struct Text<'a> {
    pub path: &'a Path,
    pub content: String,
}

impl Text<'_> {
    pub fn place(&self, span: Range<usize>, key: &str) -> String {
        let line = 1 + self
            .content
            .bytes()
            .take(span.start)
            .filter(|&byte| byte == b'\n')
            .count();
        format!("{}, line {line}, `{key}`", self.path.display())
    }

    pub fn error(&self, span: Range<usize>, key: &str, message: impl Display) -> Error {
        Error::invalid(format!("{}: {message}", self.place(span, key)))
    }
}

pub(super) fn number(value: &Value) -> Option<f64> {
    value
        .as_float()
        .or(value.as_integer().map(|whole| whole as f64))
}

pub(super) struct Keys<'a> {
    text: &'a Text<'a>,
    /// The keys that are yet to be taken.
    left: Table,
    /// What asks for the next ones: the term, its operator or its potential.
    asker: Spanned<&'static str>,
}

impl<'a> Keys<'a> {
    pub fn new(text: &'a Text, term: Spanned<Table>) -> Self {
        Self {
            text,
            asker: Spanned::new(term.span(), "term"),
            left: term.into_inner(),
        }
    }

    pub fn has(&self, key: &str) -> bool {
        self.left.contains_key(key)
    }

    /// Where the latest kind was named, for an error in these keys.
    pub fn place(&self, keys: &str) -> String {
        self.text.place(self.asker.span(), keys)
    }

    fn take(&mut self, key: &str) -> Result<Spanned<Value>> {
        if let Some(value) = self.left.remove(key) {
            return Ok(value);
        }
        let asker = self.asker.get_ref();
        let sorted = |word: &str| {
            let mut letters: Vec<char> = word.to_lowercase().chars().collect();
            letters.sort_unstable();
            letters
        };
        Err(
            match self
                .left
                .iter()
                .find(|(other, _)| sorted(other) == sorted(key))
            {
                Some((misspelt, value)) => self.text.error(
                    value.span(),
                    misspelt,
                    format!("this {asker} needs `{key}`"),
                ),
                None => self.text.error(
                    self.asker.span(),
                    asker,
                    format!("this {asker} needs the key `{key}`"),
                ),
            },
        )
    }

    /// The one of `choices` that `key` names. Keys that are missing from now on are put down to it.
    pub fn kind<T>(&mut self, key: &'static str, choices: Vec<(&str, T)>) -> Result<T> {
        self.asker = Spanned::new(self.asker.span(), "term");
        let value = self.take(key)?;
        self.asker = Spanned::new(value.span(), key);
        let names: Vec<String> = choices
            .iter()
            .map(|(name, _)| format!("\"{name}\""))
            .collect();
        let choice = choices
            .into_iter()
            .find(|(name, _)| Some(*name) == value.get_ref().as_str());
        let unknown = || {
            self.text.error(
                value.span(),
                key,
                format!("give one of {}", names.join(", ")),
            )
        };
        choice.map(|(_, choice)| choice).ok_or_else(unknown)
    }

    /// A number from `least` on.
    pub fn number(&mut self, key: &str, least: f64) -> Result<f64> {
        let value = self.take(key)?;
        match number(value.get_ref()) {
            Some(number) if (least..=GREATEST).contains(&number) => Ok(number),
            _ => Err(self.text.error(
                value.span(),
                key,
                format!("give a number from {least:e} to {GREATEST:e}"),
            )),
        }
    }

    pub fn optional_number(&mut self, key: &str, least: f64) -> Result<Option<f64>> {
        if self.has(key) {
            self.number(key, least).map(Some)
        } else {
            Ok(None)
        }
    }

    /// A number from `least` on, unless the key is missing or says `"auto"`.
    pub fn number_or_auto(&mut self, key: &str, least: f64) -> Result<Option<f64>> {
        if self
            .left
            .get(key)
            .is_some_and(|value| value.get_ref().as_str() == Some("auto"))
        {
            self.take(key)?;
        }
        self.optional_number(key, least)
    }

    pub fn count(&mut self, key: &str) -> Result<usize> {
        let value = self.take(key)?;
        let count = value
            .get_ref()
            .as_integer()
            .and_then(|count| count.try_into().ok());
        count.ok_or_else(|| {
            self.text
                .error(value.span(), key, "give a whole number of 1 or more")
        })
    }

    /// What `read` makes of the file that a key names, relative to the model file.
    pub fn file<T>(&mut self, key: &str, read: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let value = self.take(key)?;
        let Some(name) = value.get_ref().as_str() else {
            return Err(self
                .text
                .error(value.span(), key, "give the name of a file, in quotes"));
        };
        read(&self.text.path.with_file_name("").join(name))
            .map_err(|error| self.text.error(value.span(), key, error))
    }

    pub fn array(&mut self, key: &str) -> Result<ArrayD<f32>> {
        let grid = self.file(key, |path| Source::from(path).plain_array())?;
        Ok(ArrayD::from_shape_vec(grid.shape.as_slice(), grid.values)
            .expect("a grid fills its shape"))
    }

    /// Refuses a key that nothing has taken.
    pub fn finish(self) -> Result<()> {
        match self.left.iter().next() {
            Some((key, value)) => Err(self.text.error(
                value.span(),
                key,
                format!("this term takes no `{key}`; remove it"),
            )),
            None => Ok(()),
        }
    }
}
