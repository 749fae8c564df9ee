//! YAML as a tree that remembers where each value stood, so that every error can name its line.
//!
//! A scalar stays text until it is asked for as a number, so a large seed never passes through a float.

mod parse;

use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::{input, text};

const MOST_BYTES: u64 = 2_000_000;

/// A file's name and its text.
#[derive(Debug)]
pub struct Document {
    pub name: String,
    pub text: String,
}

#[derive(Clone, Debug)]
pub enum Value {
    Empty,
    Text(String),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub value: Value,
    pub document: Arc<Document>,
    /// Counted from 1.
    pub line: usize,
}

impl Node {
    /// Reads a file. `what` says what it is for.
    pub fn read(path: &Path, what: &str) -> Result<Node> {
        let name = text::printable(&path.display().to_string());
        let text = input::decode(&input::read(path, what, MOST_BYTES)?);
        Node::parse(
            &name,
            &text.ok_or_else(|| Error::input(format!("{name} is not a text file; the {what} must be YAML")))?,
        )
    }

    pub fn parse(name: &str, text: &str) -> Result<Node> {
        parse::document(Arc::new(Document { name: name.into(), text: text.into() }))
    }

    /// A value that came from somewhere other than a file, such as a flag.
    pub fn loose(origin: &str, text: &str) -> Node {
        Node {
            value: Value::Text(text.into()),
            document: Arc::new(Document { name: origin.into(), text: String::new() }),
            line: 0,
        }
    }

    pub fn place(&self) -> String {
        if self.line == 0 { self.document.name.clone() } else { format!("{}, line {}", self.document.name, self.line) }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::input(message).at(self.place())
    }

    /// The error for a `key` whose value is not what it must be.
    pub fn unfit(&self, key: &str, expected: &str) -> Error {
        let found = match &self.value {
            Value::Empty => "empty".into(),
            Value::Text(text) => text::quote(text),
            Value::List(_) => "a list".into(),
            Value::Map(_) => "a mapping".into(),
        };
        self.error(format!("{} must be {expected}, but is {found}", text::quote(key)))
    }

    pub fn as_text(&self) -> Option<&str> {
        if let Value::Text(text) = &self.value { Some(text.trim()) } else { None }
    }

    pub fn text(&self, key: &str) -> Result<&str> {
        self.as_text().filter(|text| !text.is_empty()).ok_or_else(|| self.unfit(key, "a single value"))
    }

    pub fn number(&self, key: &str) -> Result<f64> {
        let number = self.as_text().and_then(|text| text.replace('_', "").parse::<f64>().ok());
        number.filter(|number| number.is_finite()).ok_or_else(|| self.unfit(key, "a finite number"))
    }

    pub fn positive(&self, key: &str) -> Result<f64> {
        self.number(key)
            .ok()
            .filter(|&number| number > 0.0)
            .ok_or_else(|| self.unfit(key, "a finite number above zero"))
    }

    /// A whole number in a range, which may be written as `100000`, `100_000` or `1e5`.
    pub fn whole(&self, key: &str, low: i64, high: i64) -> Result<i64> {
        self.as_text().and_then(text::whole_number).filter(|whole| (low..=high).contains(whole)).ok_or_else(|| {
            let [low, high] = [low, high]
                .map(|end| format!("{}{}", if end < 0 { "-" } else { "" }, text::grouped(end.unsigned_abs())));
            self.unfit(key, &format!("a whole number from {low} to {high}"))
        })
    }

    pub fn flag(&self, key: &str) -> Result<bool> {
        match self.as_text().map(str::to_lowercase).as_deref() {
            Some("true" | "yes" | "on") => Ok(true),
            Some("false" | "no" | "off") => Ok(false),
            _ => Err(self.unfit(key, "true or false")),
        }
    }

    /// One of some words, in any case.
    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        let given = self.text(key)?;
        let word = given.to_lowercase().replace(['-', ' '], "_");
        choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1).ok_or_else(|| {
            self.error(format!(
                "unknown {key} {}; {}",
                text::quote(given),
                text::suggest(&word, choices.iter().map(|choice| choice.0))
            ))
        })
    }

    /// The items of a list, or a single value as a list of one.
    pub fn items(&self, key: &str) -> Result<&[Node]> {
        match &self.value {
            Value::List(items) if items.is_empty() => {
                Err(self.error(format!("the list {} is empty; give it a value", text::quote(key))))
            }
            Value::List(items) => Ok(items),
            _ => Ok(std::slice::from_ref(self)),
        }
    }

    /// The name, the key's node and the value of each entry of a mapping.
    pub fn entries(&self, key: &str) -> Result<Vec<(&str, &Node, &Node)>> {
        match &self.value {
            Value::Map(entries) => {
                Ok(entries.iter().map(|(key, value)| (key.as_text().unwrap_or_default(), key, value)).collect())
            }
            _ => Err(self.unfit(key, "a mapping of `name: value` lines")),
        }
    }

    /// A mapping whose keys must be among `known`. `what` names it in messages.
    pub fn fields<'a>(&'a self, what: &'a str, known: &[&str]) -> Result<Fields<'a>> {
        let entries = self.entries(what).map_err(|_| {
            self.error(format!("{what} must be a mapping, with keys such as {}", text::list(known.iter().take(4))))
        })?;
        match entries.iter().find(|entry| !known.contains(&entry.0)) {
            Some((name, key, _)) => Err(key.error(format!(
                "unknown key {} in {what}; {}",
                text::quote(name),
                text::suggest(name, known.iter().copied())
            ))),
            None => Ok(Fields { node: self, what, entries }),
        }
    }
}

/// A mapping with known keys.
pub struct Fields<'a> {
    pub node: &'a Node,
    what: &'a str,
    entries: Vec<(&'a str, &'a Node, &'a Node)>,
}

impl<'a> Fields<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.entries.iter().find(|entry| entry.0 == key).map(|entry| entry.2)
    }

    /// The value of an optional key, as `read` takes it.
    pub fn read<T>(&self, key: &str, read: impl FnOnce(&'a Node, &str) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(|node| read(node, key)).transpose()
    }

    pub fn require(&self, key: &str, example: &str) -> Result<&'a Node> {
        self.get(key).ok_or_else(|| {
            self.node.error(format!("{} has no `{key}`; add one, such as `{key}: {example}`", self.what))
        })
    }
}
