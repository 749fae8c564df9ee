//! Reading a user's YAML file into serde types, with errors that name the line and the fix.
//!
//! serde_yaml parses the text into a `Value` (`load`), in which a scalar stays as it was typed, so that `1.10` is still
//! a sheet's name and a seed keeps its digits. The types then take what they need from that (`reader`, `types`).

mod dialect;
mod load;
mod place;
mod reader;
#[cfg(test)]
mod tests;
mod types;

use std::path::Path;

use serde::de::DeserializeOwned;
use serde_yaml::Value;

pub use place::Place;
pub use reader::{Examples, Located, Node};
pub use types::{Flag, Named, Number, Positive, Text, Whole, choice, scalar};

use crate::error::{Error, Result};
use crate::{input, text};

const MOST_BYTES: u64 = 2_000_000;
const FALSE_SPACE: &str = "a no-break space (U+00A0) stands for a plain one, and YAML takes it for part of a word; retype all non-breaking spaces";

/// A file that is valid YAML and within the limits.
pub struct Document {
    pub text: String,
    value: Value,
    root: Place,
}

impl Document {
    /// Reads a file. `what` says what it is for.
    pub fn read(path: &Path, what: &str) -> Result<Document> {
        let name = text::printable(&path.display().to_string());
        let text = input::decode(&input::read(path, what, MOST_BYTES)?);
        Document::parse(
            &name,
            &text.ok_or_else(|| Error::input(format!("{name} is not a text file; the {what} must be YAML")))?,
        )
    }

    pub fn parse(name: &str, text: &str) -> Result<Document> {
        let (value, root) =
            load::document(name, &dialect::adapt(text)).map_err(|error| with_false_space(error, text))?;
        Ok(Document { text: text.into(), value, root })
    }

    /// Leaves out some of the top-level keys.
    pub fn without(mut self, is_left_out: impl Fn(&str) -> bool) -> Document {
        if let Value::Mapping(entries) = &mut self.value {
            entries.retain(|key, _| !key.as_str().is_some_and(&is_left_out));
        }
        self
    }

    pub fn deserialize<T: DeserializeOwned>(&self, examples: Examples) -> Result<T> {
        reader::read(&self.value, &self.root, examples).map_err(|error| with_false_space(error, &self.text))
    }

    /// What to say if a no-break space spoils an indentation, which can leave a valid file with another meaning.
    pub fn false_indentation(&self) -> Option<String> {
        let (line, _) = dialect::false_space(&self.text).filter(|found| found.1)?;
        Some(format!("{}, line {line}: {FALSE_SPACE}", self.root.origin()))
    }

    /// Every single value and every list of them, except under the `skipped` keys.
    pub fn leaves(&self, skipped: &[&str]) -> Vec<Leaf<'_>> {
        let mut leaves = Vec::new();
        let mut waiting = vec![(self.root.clone(), &self.value)];
        while let Some((place, value)) = waiting.pop() {
            match value {
                Value::String(text) => leaves.push(Leaf { place, items: vec![text.trim()], is_list: false }),
                Value::Sequence(items) => match items.iter().map(|item| item.as_str().map(str::trim)).collect() {
                    Some(items) => leaves.push(Leaf { place, items, is_list: true }),
                    None => {
                        waiting.extend(items.iter().enumerate().rev().map(|(index, item)| (place.item(index), item)))
                    }
                },
                Value::Mapping(entries) => {
                    let entries = entries.iter().filter_map(|(key, value)| Some((key.as_str()?, value)));
                    let kept: Vec<_> = entries.filter(|entry| !skipped.contains(&entry.0)).collect();
                    waiting.extend(kept.into_iter().rev().map(|(key, value)| (place.value(key), value)));
                }
                _ => {}
            }
        }
        leaves
    }
}

/// Values as they were typed.
pub struct Leaf<'a> {
    pub place: Place,
    pub items: Vec<&'a str>,
    pub is_list: bool,
}

fn with_false_space(error: Error, text: &str) -> Error {
    match dialect::false_space(text) {
        Some((line, _)) => Error::input(format!("{error}\nOn line {line}, {FALSE_SPACE}")),
        None => error,
    }
}

/// The value of `key` from somewhere other than a file, such as a flag.
pub fn loose<T: DeserializeOwned>(origin: &str, key: &str, text: &str) -> Result<T> {
    reader::read(&Value::from(text), &Place::outside(origin).value(key), &[])
}
