//! From the parser's events to a tree, with anchors and merge keys resolved.

use std::collections::HashMap;
use std::sync::Arc;

use saphyr_parser::{Event, Parser, ScalarStyle};

use super::{Document, Node, Value};
use crate::error::{Error, Result};
use crate::text;

const MOST_DEPTH: usize = 32;
/// Counted with aliases expanded, and with long scalars counted more than once.
const MOST_NODES: usize = 1_000_000;

/// A list or a mapping that is not yet closed.
struct Open {
    node: Node,
    children: Vec<Node>,
    anchor: usize,
    nodes_before: usize,
}

pub fn document(document: Arc<Document>) -> Result<Node> {
    let at = |line: usize, value: Value| Node { value, document: document.clone(), line };
    let (mut open, mut anchors) = (Vec::<Open>::new(), HashMap::<usize, (Node, usize)>::new());
    let (mut root, mut nodes) = (None, 0);
    for event in Parser::new_from_str(&document.text) {
        let (event, span) = event.map_err(|fault| syntax_error(&document, fault.marker().line(), fault.info()))?;
        let here = at(span.start.line(), Value::Empty);
        let check = |nodes: usize| match nodes {
            0..=MOST_NODES => Ok(()),
            _ => Err(here.error(format!(
                "the file has over {} values once its aliases are expanded",
                text::grouped(MOST_NODES as u64)
            ))),
        };
        let (node, anchor, nodes_before) = match event {
            Event::Scalar(text, style, anchor, _) => {
                let is_empty = style == ScalarStyle::Plain && ["", "~", "null"].contains(&text.as_ref());
                let before = nodes;
                nodes += 1 + text.len() / 32;
                (at(here.line, if is_empty { Value::Empty } else { Value::Text(text.into()) }), anchor, before)
            }
            Event::Alias(anchor) => {
                let (node, size) =
                    anchors.get(&anchor).ok_or_else(|| here.error("an alias cannot stand inside its own anchor"))?;
                nodes += size;
                check(nodes)?;
                if open.len() + depth(node) > MOST_DEPTH {
                    return Err(too_deep(&here));
                }
                (node.clone(), 0, nodes)
            }
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                if open.len() == MOST_DEPTH {
                    return Err(too_deep(&here));
                }
                open.push(Open { node: here, children: Vec::new(), anchor, nodes_before: nodes });
                nodes += 1;
                continue;
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let Some(Open { node, children, anchor, nodes_before }) = open.pop() else { continue };
                let value =
                    if event == Event::SequenceEnd { Value::List(children) } else { Value::Map(mapping(children)?) };
                (Node { value, ..node }, anchor, nodes_before)
            }
            _ => continue,
        };
        if anchor > 0 {
            let size = nodes - nodes_before;
            nodes += size;
            anchors.insert(anchor, (node.clone(), size));
        }
        check(nodes)?;
        match open.last_mut() {
            Some(parent) => parent.children.push(node),
            None if matches!(node.value, Value::Empty) => {}
            None if root.is_some() => return Err(node.error("a second YAML document starts here; keep one in a file")),
            None => root = Some(node),
        }
    }
    root.ok_or_else(|| Error::input(format!("{} is empty", document.name)))
}

fn depth(node: &Node) -> usize {
    match &node.value {
        Value::List(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Map(entries) => 1 + entries.iter().map(|entry| depth(&entry.1)).max().unwrap_or(0),
        _ => 0,
    }
}

fn too_deep(node: &Node) -> Error {
    node.error(format!("lists and mappings are nested more than {MOST_DEPTH} deep"))
}

fn syntax_error(document: &Document, line: usize, fault: &str) -> Error {
    let has_tab = document
        .text
        .lines()
        .nth(line.saturating_sub(1))
        .is_some_and(|line| line.trim_start_matches(' ').starts_with('\t'));
    let advice = if has_tab {
        "indent with spaces, not tabs"
    } else if document.text.contains('\u{a0}') {
        "the file has non-breaking spaces, as text pasted from a page often does; replace them with plain ones"
    } else {
        "check the indentation, brackets and quotes here and just above"
    };
    Error::input(format!("{}, line {line}: this is not valid YAML ({fault}); {advice}", document.name))
}

/// Pairs keys with values, refuses a repeated key, and brings in the entries of merge keys.
fn mapping(children: Vec<Node>) -> Result<Vec<(Node, Node)>> {
    let (mut entries, mut merged) = (Vec::<(Node, Node)>::new(), Vec::new());
    let mut lines = HashMap::new();
    let mut children = children.into_iter();
    while let Some((key, mut value)) = children.next().zip(children.next()) {
        let name = key.as_text().ok_or_else(|| key.error("a key must be a plain name"))?.to_string();
        // Inside braces, YAML cuts `uniform(0, 1)` at its comma. Put it together again.
        if let (Some((_, Node { value: Value::Text(last), .. })), Value::Empty) = (entries.last_mut(), &value.value)
            && last.len() < 10_000
            && last.matches('(').count() > last.matches(')').count()
        {
            *last = format!("{last}, {name}");
            continue;
        }
        if let Value::Empty = value.value {
            value.line = key.line;
        }
        if let Some(first) = lines.insert(name.clone(), key.line) {
            return Err(
                key.error(format!("the key {} is given twice, here and on line {first}; keep one", text::quote(&name)))
            );
        }
        if name != "<<" {
            entries.push((key, value));
            continue;
        }
        for source in value.items("<<")? {
            merged.extend(
                source
                    .entries("<<")?
                    .into_iter()
                    .map(|(name, key, value)| (name.to_string(), key.clone(), value.clone())),
            );
        }
    }
    for (name, key, value) in merged {
        if lines.insert(name, key.line).is_none() {
            entries.push((key, value));
        }
    }
    Ok(entries)
}
