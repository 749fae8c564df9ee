//! Where a value stood. Its line is found only when an error needs it, by deserialising the file again.

use std::fmt;
use std::sync::Arc;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::error::Error;

#[derive(Debug)]
enum Step {
    Key(String),
    /// The place is the value of this key.
    Value(String),
    Item(usize),
}

#[derive(Debug)]
enum Link {
    /// Something that has no lines, such as a flag.
    Outside(String),
    /// The document at `index` in a file.
    Root {
        name: String,
        text: Arc<str>,
        index: usize,
    },
    Within(Place, Step),
}

#[derive(Clone, Debug)]
pub struct Place(Arc<Link>);

impl Place {
    pub(super) fn outside(origin: &str) -> Place {
        Place(Arc::new(Link::Outside(origin.into())))
    }

    pub(super) fn root(name: &str, text: Arc<str>, index: usize) -> Place {
        Place(Arc::new(Link::Root { name: name.into(), text, index }))
    }

    fn then(&self, step: Step) -> Place {
        Place(Arc::new(Link::Within(self.clone(), step)))
    }

    pub(super) fn value(&self, key: &str) -> Place {
        self.then(Step::Value(key.into()))
    }

    pub(super) fn item(&self, index: usize) -> Place {
        self.then(Step::Item(index))
    }

    /// The place of the key whose value this is.
    pub fn of_key(&self) -> Place {
        match &*self.0 {
            Link::Within(parent, Step::Value(key)) => parent.then(Step::Key(key.clone())),
            _ => self.clone(),
        }
    }

    /// The innermost key that leads here.
    pub fn key(&self) -> &str {
        match &*self.0 {
            Link::Within(_, Step::Key(key) | Step::Value(key)) => key,
            Link::Within(parent, Step::Item(_)) => parent.key(),
            _ => "",
        }
    }

    fn route(&self) -> (&Link, Vec<&Step>) {
        let Link::Within(parent, step) = &*self.0 else { return (&self.0, Vec::new()) };
        let (origin, mut steps) = parent.route();
        steps.push(step);
        (origin, steps)
    }

    /// The name of the file or the flag.
    pub(super) fn origin(&self) -> &str {
        if let Link::Outside(name) | Link::Root { name, .. } = self.route().0 { name } else { "" }
    }

    /// Counted from 1.
    pub(super) fn line(&self) -> Option<usize> {
        let (Link::Root { text, index, .. }, steps) = self.route() else { return None };
        (0..=steps.len()).rev().find_map(|depth| {
            let document = serde_yaml::Deserializer::from_str(text).nth(*index)?;
            Some(Seek(&steps[..depth]).deserialize(document).err()?.location()?.line())
        })
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::input(message).at(self)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.origin())?;
        self.line().map_or(Ok(()), |line| write!(out, ", line {line}"))
    }
}

/// Follows some steps, and fails where they end, since serde_yaml gives a position only to an error.
struct Seek<'a>(&'a [&'a Step]);

impl<'de> DeserializeSeed<'de> for Seek<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        match self.0.first() {
            None => deserializer.deserialize_any(self),
            Some(Step::Item(_)) => deserializer.deserialize_seq(self),
            Some(_) => deserializer.deserialize_map(self),
        }
    }
}

impl<'de> Visitor<'de> for Seek<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("the end of the search")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let [Step::Item(index), rest @ ..] = self.0 else { return Err(de::Error::custom("here")) };
        (0..*index).try_for_each(|_| items.next_element::<IgnoredAny>().map(drop))?;
        items.next_element_seed(Seek(rest))?;
        IgnoredAny.visit_seq(items).map(drop)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let [step, rest @ ..] = self.0 else { return Err(de::Error::custom("here")) };
        while let Some(is_on_route) = entries.next_key_seed(Compare(step))? {
            if is_on_route {
                entries.next_value_seed(Seek(rest))?
            } else {
                entries.next_value::<IgnoredAny>().map(drop)?
            }
        }
        Ok(())
    }
}

/// Whether a key is the one that a step goes through. It fails at the key that a step ends on.
struct Compare<'a>(&'a Step);

impl<'de> DeserializeSeed<'de> for Compare<'_> {
    type Value = bool;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for Compare<'_> {
    type Value = bool;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<bool, E> {
        match self.0 {
            Step::Key(name) if name == key.trim() => Err(E::custom("here")),
            step => Ok(matches!(step, Step::Value(name) if name == key.trim())),
        }
    }
}
