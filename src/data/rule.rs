//! The rule that every stage keeps: a guess may not change the order of the rows, their spacing, or which column is
//! fitted.
//!
//! A stage lists the readings that a file allows, and [`settle`] takes one only if they come to the same. Otherwise
//! the stage [`ask`]s, naming the cause, the place and the option that answers.

use ehmm_base::error::{Error, Result};
use ehmm_base::text;

/// The first reading that works, provided that all those that work `agree`. If none works, the first one's fault.
/// `None` if there is no reading at all.
pub fn settle<T>(
    readings: impl IntoIterator<Item = Result<T>>,
    agree: impl Fn(&T, &T) -> bool,
    question: impl FnOnce(&T, &T) -> Error,
) -> Result<Option<T>> {
    let mut first = None;
    let mut fault = None;
    for reading in readings {
        match (reading, &first) {
            (Ok(other), Some(first)) if !agree(first, &other) => return Err(question(first, &other)),
            (Ok(reading), _) => _ = first.get_or_insert(reading),
            (Err(error), _) => _ = fault.get_or_insert(error),
        }
    }
    first.map(Ok).or(fault.map(Err)).transpose()
}

/// A refusal: what is in doubt, and what settles it.
pub fn ask(doubt: impl AsRef<str>, answer: impl AsRef<str>) -> Error {
    Error::input(format!("{}; {}", doubt.as_ref(), answer.as_ref()))
}

/// An option with a value, as a flag and as a key of an experiment file.
pub fn option(key: &str, value: &str) -> String {
    format!("--{} {} (`{key}: {}` under `data`)", key.replace('_', "-"), in_shell(value), in_yaml(value))
}

/// An option that takes no value.
pub fn switch(key: &str) -> String {
    format!("--{} (`{key}: true` under `data`)", key.replace('_', "-"))
}

/// An option that gives a value to a name.
pub fn pair(flag: &str, key: &str, name: &str, value: &str) -> String {
    let typed = in_shell(&format!("{name}={value}"));
    format!("--{flag} {typed} (`{key}: {{{}: {}}}` under `data`)", in_yaml(name), in_yaml(value))
}

/// A heading this long is no name that anyone would type.
const LONGEST_VALUE: usize = 100;

/// Advice gets pasted, so a heading in it must stay text.
fn quoted(value: &str, plain: &str, escaped_quote: &str) -> String {
    let value: String = text::printable(value).chars().take(LONGEST_VALUE).collect();
    let is_plain = !value.is_empty() && value.chars().all(|c| c.is_alphanumeric() || plain.contains(c));
    if is_plain { value } else { format!("'{}'", value.replace('\'', escaped_quote)) }
}

fn in_shell(value: &str) -> String {
    quoted(value, "-_.,=/+", "'\\''")
}

fn in_yaml(value: &str) -> String {
    quoted(value, "-_./+", "''")
}
