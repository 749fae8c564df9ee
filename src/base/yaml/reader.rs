//! A deserialiser over a loaded `Value` that knows where it is, and words its errors for a user.
//!
//! A struct's `rename` is what messages call it. A single value is taken as a list of one, and merge keys are followed.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fmt;

use serde::Deserialize;
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, Expected, Unexpected, Visitor};
use serde_yaml::{Mapping, Value};

use super::place::Place;
use crate::error::Error;
use crate::text;

/// A value to suggest for each key that must be given. In it, as in a struct's name, `{key}` stands for the struct's
/// own key.
pub type Examples = &'static [(&'static str, &'static str)];

pub fn read<T: DeserializeOwned>(value: &Value, place: &Place, examples: Examples) -> Result<T, Error> {
    Reader { value, place: place.clone(), examples }.seed(std::marker::PhantomData).map_err(|fault| fault.at(place))
}

/// A value with its place, for the errors that are found only later.
#[derive(Clone, Debug)]
pub struct Located<T> {
    pub value: T,
    pub place: Place,
}

// serde has no way to pass a place to a type, so the reader leaves here that of the value which it is about to give.
thread_local!(static HERE: RefCell<Option<Place>> = const { RefCell::new(None) });

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Located<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let place = HERE.with_borrow(Clone::clone).ok_or_else(|| de::Error::custom("the value has no place"))?;
        Ok(Located { value: T::deserialize(deserializer)?, place })
    }
}

/// A value of any shape, to be read once that shape is known.
#[derive(Clone)]
pub struct Node {
    value: Value,
    pub place: Place,
    examples: Examples,
}

/// The name by which a [`Node`] asks the reader to leave its value in `WHOLE`.
const NODE: &str = "a node";
thread_local!(static WHOLE: RefCell<Option<Node>> = const { RefCell::new(None) });

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_unit_struct(NODE, de::IgnoredAny)?;
        WHOLE.take().ok_or_else(|| de::Error::custom("the value has no place"))
    }
}

impl Node {
    pub fn read<T: DeserializeOwned>(&self) -> Result<T, Error> {
        read(&self.value, &self.place, self.examples)
    }

    /// The text of a single value.
    pub fn text(&self) -> Option<&str> {
        self.value.as_str()
    }

    /// The same place with another text.
    pub fn with_text(&self, text: String) -> Node {
        Node { value: text.into(), ..self.clone() }
    }

    pub fn is_list(&self) -> bool {
        self.value.is_sequence()
    }

    /// The items of a list, or any other value as a list of one.
    pub fn items(&self) -> Result<Vec<Node>, Error> {
        self.read()
    }

    /// The values of a mapping, whose places have their keys. `None` if it is no mapping.
    pub fn entries(&self) -> Result<Option<Vec<Node>>, Error> {
        let Value::Mapping(mapping) = &self.value else { return Ok(None) };
        let reader = Reader { value: &self.value, place: self.place.clone(), examples: self.examples };
        let entries = reader.entries(mapping).map_err(|fault| fault.at(&self.place))?;
        Ok(Some(entries.iter().map(Reader::node).collect()))
    }
}

#[derive(Debug)]
enum Fault {
    Said(String),
    /// The value is of the wrong kind, and must be what the text says.
    Unfit(String),
    Unknown(String, &'static [&'static str]),
    Missing(&'static str),
    Placed(Error),
}

impl Fault {
    fn at(self, place: &Place) -> Error {
        match self {
            Fault::Placed(error) => error,
            fault => place.error(fault.to_string()),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Fault::Said(message) => formatter.write_str(message),
            Fault::Unfit(expected) => write!(formatter, "expected {expected}"),
            Fault::Unknown(key, _) => write!(formatter, "unknown key {key}"),
            Fault::Missing(key) => write!(formatter, "no key {key}"),
            Fault::Placed(error) => error.fmt(formatter),
        }
    }
}

impl std::error::Error for Fault {}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Fault::Said(message.to_string())
    }

    fn invalid_type(_: Unexpected, expected: &dyn Expected) -> Self {
        Fault::Unfit(expected.to_string())
    }

    fn invalid_value(_: Unexpected, expected: &dyn Expected) -> Self {
        Fault::Unfit(expected.to_string())
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        Fault::Unknown(key.into(), known)
    }

    fn missing_field(key: &'static str) -> Self {
        Fault::Missing(key)
    }
}

#[derive(Clone)]
struct Reader<'a> {
    value: &'a Value,
    place: Place,
    examples: Examples,
}

impl<'a> Reader<'a> {
    fn node(&self) -> Node {
        Node { value: self.value.clone(), place: self.place.clone(), examples: self.examples }
    }

    fn fail(&self, message: String) -> Fault {
        Fault::Placed(self.place.error(message))
    }

    fn unfit(&self, expected: &str) -> Fault {
        let found = match self.value {
            Value::String(text) => text::quote(text),
            Value::Sequence(_) => "a list".into(),
            Value::Mapping(_) => "a mapping".into(),
            _ => "empty".into(),
        };
        self.fail(format!("{} must be {expected}, but is {found}", text::quote(self.place.key())))
    }

    /// Gives the value to a type, and puts any fault that it finds at this place.
    fn seed<'de, T: DeserializeSeed<'de>>(&self, seed: T) -> Result<T::Value, Fault> {
        HERE.set(Some(self.place.clone()));
        seed.deserialize(self).map_err(|fault| match fault {
            Fault::Said(message) => self.fail(message),
            Fault::Unfit(expected) => self.unfit(&expected),
            fault => fault,
        })
    }

    /// The items of a list, or a single value as a list of one.
    fn items(&self) -> Result<Vec<Reader<'a>>, Fault> {
        let Value::Sequence(items) = self.value else { return Ok(vec![self.clone()]) };
        if items.is_empty() {
            return Err(self.fail(format!("the list {} is empty; give it a value", text::quote(self.place.key()))));
        }
        Ok(items
            .iter()
            .enumerate()
            .map(|(index, value)| Reader { value, place: self.place.item(index), ..*self })
            .collect())
    }

    /// The values of a mapping, and then those that its merge key adds.
    fn entries(&self, mapping: &'a Mapping) -> Result<Vec<Reader<'a>>, Fault> {
        let entry = |(key, value): (&Value, &'a Value)| {
            let place = self.place.value(key.as_str().unwrap_or_default());
            // An empty value has no position of its own.
            Reader { value, place: if value.is_null() { place.of_key() } else { place }, ..*self }
        };
        let (merges, mut entries): (Vec<_>, Vec<_>) =
            mapping.iter().map(entry).partition(|entry| entry.place.key() == "<<");
        for source in merges.first().map(Reader::items).transpose()?.unwrap_or_default() {
            let Value::Mapping(mapping) = source.value else {
                return Err(source.unfit("a mapping, or an alias of one"));
            };
            entries.extend(source.entries(mapping)?);
        }
        let mut seen = HashSet::new();
        entries.retain(|entry| seen.insert(entry.place.key().to_string()));
        Ok(entries)
    }

    /// `what` names the mapping in messages.
    fn visit_map<'de, V: Visitor<'de>>(&self, mapping: &'a Mapping, what: &str, visitor: V) -> Result<V::Value, Fault> {
        let entries = Entries { rest: self.entries(mapping)?.into_iter(), current: None, what };
        visitor.visit_map(entries).map_err(|fault| {
            let Fault::Missing(key) = fault else { return fault };
            let example = self.examples.iter().find(|example| example.0 == key).map_or("…", |example| example.1);
            let example = example.replace("{key}", self.place.key());
            self.fail(format!("{what} has no `{key}`; add one, such as `{key}: {example}`"))
        })
    }
}

impl<'de> Deserializer<'de> for &Reader<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.value {
            Value::String(text) => visitor.visit_str(text.trim()),
            Value::Sequence(_) => Err(Fault::Unfit((&visitor as &dyn Expected).to_string())),
            Value::Mapping(mapping) => self.visit_map(mapping, &text::quote(self.place.key()), visitor),
            _ => visitor.visit_unit(),
        }
    }

    /// A key that is there must have a value.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_some(self)
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Result<V::Value, Fault> {
        WHOLE.set((name == NODE).then(|| self.node()));
        visitor.visit_unit()
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_seq(Items(self.items()?.into_iter()))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let what = name.replace("{key}", &text::printable(self.place.key()));
        match self.value {
            Value::Mapping(mapping) => self.visit_map(mapping, &what, visitor),
            _ => {
                Err(self
                    .fail(format!("{what} must be a mapping, with keys such as {}", text::list(keys.iter().take(4)))))
            }
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit newtype_struct
        tuple tuple_struct map enum identifier ignored_any
    }
}

struct Items<'a>(std::vec::IntoIter<Reader<'a>>);

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Fault;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>, Fault> {
        self.0.next().map(|item| item.seed(seed)).transpose()
    }
}

struct Entries<'a> {
    rest: std::vec::IntoIter<Reader<'a>>,
    current: Option<Reader<'a>>,
    what: &'a str,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Fault;

    fn next_key_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>, Fault> {
        self.current = self.rest.next();
        let Some(Reader { place, .. }) = &self.current else { return Ok(None) };
        seed.deserialize(StrDeserializer::new(place.key())).map(Some).map_err(|fault| {
            let Fault::Unknown(key, known) = fault else { return fault };
            let advice = text::suggest(&key, known.iter().copied());
            Fault::Placed(place.of_key().error(format!("unknown key {} in {}; {advice}", text::quote(&key), self.what)))
        })
    }

    fn next_value_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<T::Value, Fault> {
        self.current.take().ok_or_else(|| Fault::Said("a value has no key".into()))?.seed(seed)
    }
}
