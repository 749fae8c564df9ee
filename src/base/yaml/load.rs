//! From text to a `Value` whose scalars are as they were typed, within the limits.
//!
//! serde_yaml gives a scalar's own text only to a caller that knows a scalar comes next. So a first pass notes the
//! shape of each value, and a second builds them.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::sync::Arc;

use serde::de::{
    self, DeserializeSeed, Deserializer, EnumAccess, IgnoredAny, MapAccess, SeqAccess, VariantAccess, Visitor,
};
use serde_yaml::{Mapping, Value};

use super::place::Place;
use crate::error::Error;
use crate::text;

const MOST_DEPTH: usize = 32;
/// Counted with aliases expanded, and with a scalar counted once more for each [`SCALAR_BYTES`].
const MOST_VALUES: usize = 1_000_000;
const SCALAR_BYTES: usize = 32;
/// The parser's time grows with the square of the open brackets, so a file with this many never reaches it.
const MOST_OPEN_BRACKETS: usize = 2000;
/// A formula that was cut at its commas is put together up to this length, which is past the limit of a formula.
const MOST_JOINED_BYTES: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
enum NodeKind {
    Null,
    Scalar,
    List,
    Mapping,
}

/// What the two passes over a document share.
#[derive(Default)]
struct Passes {
    /// The kind of each node, in the order of the text.
    node_kinds: RefCell<Vec<NodeKind>>,
    built: Cell<usize>,
    size: Cell<usize>,
    /// Our own words for the error that is on its way out through serde_yaml, which adds the position.
    fault: RefCell<Option<String>>,
}

impl Passes {
    fn fail<T, E: de::Error>(&self, message: String) -> Result<T, E> {
        self.fault.replace(Some(message));
        Err(E::custom("see the fault"))
    }

    fn count<E: de::Error>(&self, values: usize) -> Result<(), E> {
        self.size.set(self.size.get() + values);
        if self.size.get() > MOST_VALUES { self.fail(too_many()) } else { Ok(()) }
    }

    /// The shape of the value that is `ahead` places after the next.
    fn peek(&self, ahead: usize) -> Option<NodeKind> {
        self.node_kinds.borrow().get(self.built.get() + ahead).copied()
    }

    fn take(&self) -> Option<NodeKind> {
        let node_kind = self.peek(0);
        self.built.set(self.built.get() + 1);
        node_kind
    }
}

fn too_many() -> String {
    format!("the file has over {} values once its aliases are expanded", text::grouped(MOST_VALUES as u64))
}

fn too_deep() -> String {
    format!("lists and mappings are nested more than {MOST_DEPTH} deep")
}

/// The one document of a file that is not empty, and its place.
pub fn document(name: &str, text: &str) -> Result<(Value, Place), Error> {
    check_brackets(text).map_err(|line| Error::input(format!("{name}, line {line}: {}", too_deep())))?;
    let shared = Arc::<str>::from(text);
    let mut found = None;
    let documents = || serde_yaml::Deserializer::from_str(text);
    for (index, (first, second)) in documents().zip(documents()).enumerate() {
        let passes = Passes::default();
        let root = Place::root(name, shared.clone(), index);
        let value = Survey { passes: &passes, depth: 0 }
            .deserialize(first)
            .and_then(|()| Build { passes: &passes, place: root.clone() }.deserialize(second))
            .map_err(|error| explain(name, text, &error, passes.fault.take()))?;
        if !value.is_null() && found.replace((value, root.clone())).is_some() {
            return Err(root.error("a second YAML document starts here; keep one in a file"));
        }
    }
    found.ok_or_else(|| Error::input(format!("{name} is empty")))
}

/// Fails with the line at which too many brackets are open.
fn check_brackets(text: &str) -> Result<(), usize> {
    let mut open = 0usize;
    for (line, number) in text.lines().zip(1..) {
        for byte in line.bytes() {
            open = (open + usize::from(b"[{".contains(&byte))).saturating_sub(usize::from(b"]}".contains(&byte)));
            if open > MOST_OPEN_BRACKETS {
                return Err(number);
            }
        }
    }
    Ok(())
}

fn explain(name: &str, text: &str, error: &serde_yaml::Error, fault: Option<String>) -> Error {
    let said = error.to_string();
    let Some(at) = error.location() else {
        let is_repetitive = said.contains("repetition limit");
        let fault = if is_repetitive { "the file is too large once its aliases are expanded" } else { &said };
        return Error::input(fault).at(name);
    };
    // A quote or a key that never ends is noticed only further on, and the message says where it began.
    let began = said
        .split_once(", while scanning")
        .and_then(|(_, rest)| rest.split(" at line ").nth(1)?.split(' ').next()?.parse().ok());
    let is_unfinished = said.contains("end of stream") || said.contains("simple key");
    // An error at the very end is put on the line after the last.
    let line = began.filter(|_| is_unfinished).unwrap_or(at.line()).min(text.lines().count().max(1));
    let has_tab = text.lines().nth(line - 1).is_some_and(|line| line.trim_start_matches(' ').starts_with('\t'));
    let advice = if has_tab {
        "indent with spaces, not tabs"
    } else {
        "check the indentation, brackets and quotes here and just above"
    };
    let said = text::printable(&said.replacen(&format!(" at line {} column {}", at.line(), at.column()), "", 1));
    let fault = fault.unwrap_or_else(|| format!("this is not valid YAML ({said:.300}); {advice}"));
    Error::input(format!("{name}, line {line}: {fault}"))
}

/// The first pass over the text, which notes the kind of each node.
#[derive(Clone, Copy)]
struct Survey<'a> {
    passes: &'a Passes,
    depth: usize,
}

impl Survey<'_> {
    fn note<E: de::Error>(self, node_kind: NodeKind) -> Result<(), E> {
        self.passes.node_kinds.borrow_mut().push(node_kind);
        self.passes.count(1)
    }

    fn enter<E: de::Error>(self, node_kind: NodeKind) -> Result<Self, E> {
        self.note(node_kind)?;
        if self.depth == MOST_DEPTH {
            self.passes.fail(too_deep())
        } else {
            Ok(Survey { depth: self.depth + 1, ..self })
        }
    }
}

impl<'de> DeserializeSeed<'de> for Survey<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! note_scalars {
    ($($visit:ident($kind:ty)),+) => {
        $(fn $visit<E: de::Error>(self, _: $kind) -> Result<(), E> { self.note(NodeKind::Scalar) })+
    };
}

impl<'de> Visitor<'de> for Survey<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a value")
    }

    note_scalars!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_i128(i128), visit_u128(u128), visit_f64(f64));

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        self.passes.count(text.len() / SCALAR_BYTES).and_then(|()| self.note(NodeKind::Scalar))
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.note(NodeKind::Null)
    }

    /// A file with no document.
    fn visit_none<E: de::Error>(self) -> Result<(), E> {
        Ok(())
    }

    /// A tag, which means nothing here.
    fn visit_enum<A: EnumAccess<'de>>(self, tagged: A) -> Result<(), A::Error> {
        tagged.variant::<IgnoredAny>()?.1.newtype_variant_seed(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let inner = self.enter(NodeKind::List)?;
        while items.next_element_seed(inner)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let inner = self.enter(NodeKind::Mapping)?;
        while entries.next_entry_seed(inner, inner)?.is_some() {}
        Ok(())
    }
}

/// The second pass over the text, which builds the values.
struct Build<'a> {
    passes: &'a Passes,
    place: Place,
}

impl<'de> DeserializeSeed<'de> for Build<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        match self.passes.take() {
            None => Ok(Value::Null),
            Some(NodeKind::List) => deserializer.deserialize_seq(self),
            Some(NodeKind::Mapping) => deserializer.deserialize_map(self),
            Some(node_kind) => {
                let text: String = de::Deserialize::deserialize(deserializer)?;
                Ok(if is_empty(node_kind, &text) { Value::Null } else { Value::String(text) })
            }
        }
    }
}

/// `NULL` and `Null` stay text, since they may be a column's heading.
fn is_empty(node_kind: NodeKind, text: &str) -> bool {
    node_kind == NodeKind::Null && ["", "~", "null"].contains(&text)
}

impl<'de> Visitor<'de> for Build<'_> {
    type Value = Value;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a list or a mapping")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut list = Vec::new();
        while let Some(item) = items.next_element_seed(Build { place: self.place.item(list.len()), ..self })? {
            list.push(item);
        }
        Ok(Value::Sequence(list))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut mapping = Mapping::new();
        let mut last = String::new();
        loop {
            // Inside braces, YAML cuts `uniform(0, 1)` at its comma, and takes `1)` for a key with no value.
            let is_cut =
                |text: &str| text.len() < MOST_JOINED_BYTES && text.matches('(').count() > text.matches(')').count();
            let is_piece = self.passes.peek(1) == Some(NodeKind::Null)
                && mapping.get(&last).and_then(Value::as_str).is_some_and(is_cut);
            let Some(key) = entries.next_key_seed(Key { within: &self, earlier: (!is_piece).then_some(&mapping) })?
            else {
                return Ok(Value::Mapping(mapping));
            };
            let value = entries.next_value_seed(Build { place: self.place.value(&key), ..self })?;
            match mapping.get_mut(&last) {
                Some(Value::String(formula)) if is_piece => formula.extend([", ", &key]),
                _ => {
                    mapping.insert(key.as_str().into(), value);
                    last = key;
                }
            }
        }
    }
}

/// A key of a mapping, which must be a name, and not among the `earlier` ones.
struct Key<'a> {
    within: &'a Build<'a>,
    earlier: Option<&'a Mapping>,
}

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = String;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<String, D::Error> {
        if self.within.passes.peek(0) != Some(NodeKind::Scalar) {
            self.within.passes.fault.replace(Some("a key must be a plain name".into()));
        }
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_> {
    type Value = String;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a name")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<String, E> {
        let Build { passes, place } = self.within;
        let name = key.trim();
        if passes.take().is_some_and(|node_kind| is_empty(node_kind, key)) {
            return Err(E::custom("see the fault"));
        }
        passes.fault.take();
        if self.earlier.is_some_and(|earlier| earlier.contains_key(name)) {
            let first = place.value(name).of_key().line().unwrap_or(1);
            return passes
                .fail(format!("the key {} is given twice, here and on line {first}; keep one", text::quote(name)));
        }
        Ok(name.into())
    }
}
