//! The kinds of value that a key can have.

use std::fmt;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::{self, Deserializer, IgnoredAny, MapAccess, Unexpected, Visitor};

use super::reader::Located;
use crate::text;

/// A single value that `convert` accepts. `expected` says what that is, after "must be".
pub fn scalar<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    expected: impl fmt::Display,
    convert: impl FnOnce(&str) -> Option<T>,
) -> Result<T, D::Error> {
    struct Scalar<Words, Convert>(Words, Convert);

    impl<T, Words: fmt::Display, Convert: FnOnce(&str) -> Option<T>> Visitor<'_> for Scalar<Words, Convert> {
        type Value = T;

        fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
            self.0.fmt(out)
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            self.1(text).ok_or_else(|| E::invalid_value(Unexpected::Str(text), &self.0.to_string().as_str()))
        }
    }

    deserializer.deserialize_str(Scalar(expected, convert))
}

/// Reads one of some words, in any case.
pub fn choice<'de, D: Deserializer<'de>, T: Copy>(deserializer: D, choices: &[(&str, T)]) -> Result<T, D::Error> {
    let Located { value: Text(given), place } = Located::deserialize(deserializer)?;
    text::choose(place.key(), &given, choices).map_err(de::Error::custom)
}

#[derive(Clone, Debug)]
pub struct Text(pub String);

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        scalar(deserializer, "a single value", |text| (!text.is_empty()).then(|| Text(text.into())))
    }
}

#[derive(Clone, Copy)]
pub struct Number(pub f64);

impl Number {
    pub fn parse(text: &str) -> Option<f64> {
        text::plain_minus(text).replace('_', "").parse().ok().filter(|number: &f64| number.is_finite())
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        scalar(deserializer, "a finite number", Number::parse).map(Number)
    }
}

#[derive(Clone, Copy)]
pub struct Positive(pub f64);

impl<'de> Deserialize<'de> for Positive {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let convert = |text: &str| Number::parse(text).filter(|&number| number > 0.0);
        scalar(deserializer, "a finite number above zero", convert).map(Positive)
    }
}

/// A whole number in a range, which may be written as `100000`, `100_000` or `1e5`.
#[derive(Clone, Copy)]
pub struct Whole<const LOW: u64, const HIGH: u64>(pub u64);

impl<'de, const LOW: u64, const HIGH: u64> Deserialize<'de> for Whole<LOW, HIGH> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = format!("a whole number from {} to {}", text::grouped(LOW), text::grouped(HIGH));
        let convert =
            |text: &str| text::whole_number(text)?.try_into().ok().filter(|whole| (LOW..=HIGH).contains(whole));
        scalar(deserializer, expected, convert).map(Whole)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Flag(pub bool);

impl Flag {
    pub fn parse(text: &str) -> Option<bool> {
        match text.to_lowercase().as_str() {
            "true" | "yes" | "on" => Some(true),
            "false" | "no" | "off" => Some(false),
            _ => None,
        }
    }
}

impl<'de> Deserialize<'de> for Flag {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        scalar(deserializer, "true or false", Flag::parse).map(Flag)
    }
}

/// A mapping whose keys are the user's own names, in the order of the file. A value's place has its name.
pub struct Named<T>(pub Vec<Located<T>>);

impl<T> Default for Named<T> {
    fn default() -> Self {
        Named(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Entries<T> {
            type Value = Named<T>;

            fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
                out.write_str("a mapping of `name: value` lines")
            }

            /// Every line under the key has been commented out.
            fn visit_unit<E: de::Error>(self) -> Result<Named<T>, E> {
                Ok(Named::default())
            }

            fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Named<T>, A::Error> {
                let values = std::iter::from_fn(|| entries.next_entry::<IgnoredAny, _>().transpose());
                values.map(|entry| Ok(entry?.1)).collect::<Result<_, _>>().map(Named)
            }
        }

        deserializer.deserialize_map(Entries(PhantomData))
    }
}
