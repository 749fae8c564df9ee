//! The keys of an experiment file that may give several models, or several sets of constants or of priors.

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_base::yaml::{Located, Named, Node, Place, Text};
use ehmm_lang::formula::syntax::Written;

use crate::experiment::names;

pub const MOST_PROBLEMS: usize = 10_000;

/// Refuses a count of problems that is over the limit. `sizes` are those of the lists that are crossed.
pub fn check_count(sizes: impl IntoIterator<Item = usize>, place: &Place) -> Result<usize> {
    let count = sizes.into_iter().fold(1, usize::saturating_mul);
    if count <= MOST_PROBLEMS {
        return Ok(count);
    }
    Err(place.error(format!(
        "the lists cross to {} problems, over the limit of {}; split the study between files, and stack their results \
         with `ehmm summarize DIR DIR --output DIR`",
        text::grouped(count as u64),
        text::grouped(MOST_PROBLEMS as u64)
    )))
}

/// One of the alternatives that a key gives.
#[derive(Clone)]
pub struct Choice<T> {
    /// Empty if there is nothing to tell it from another.
    pub name: String,
    pub value: T,
    pub place: Place,
}

/// The values of a map from names, each with its name, or else the items of a list.
pub fn alternatives(node: &Node, is_map_of_names: impl Fn(&[Node]) -> bool) -> Result<Vec<(Option<String>, Node)>> {
    Ok(match node.entries()?.filter(|entries| !entries.is_empty() && is_map_of_names(entries)) {
        Some(entries) => entries.into_iter().map(|entry| (Some(entry.place.key().into()), entry)).collect(),
        None => node.items()?.into_iter().map(|item| (None, item)).collect(),
    })
}

/// The name or the path of each model.
pub fn models(node: &Node) -> Result<Vec<Choice<String>>> {
    let is_model_file = |entry: &Node| entry.text().is_none() && ["parameters", "states"].contains(&entry.place.key());
    if node.entries()?.is_some_and(|entries| entries.iter().any(is_model_file)) {
        return Err(node
            .place
            .error("a model cannot be written out here; save it as a file, and give `model` its path"));
    }
    let choice = |(name, node): (Option<String>, Node)| {
        let Text(model) = node.read()?;
        Ok(Choice { name: name.unwrap_or_else(|| names::stem(&model)), value: model, place: node.place })
    };
    alternatives(node, |_| true)?.into_iter().map(choice).collect()
}

/// The items of a list of formulas. Inside brackets, YAML cuts `uniform(0, 1)` at its comma.
fn formulas(list: &Node) -> Result<Vec<Node>> {
    let mut whole = Vec::<Node>::new();
    let is_open = |text: &&str| text.matches('(').count() > text.matches(')').count();
    for item in list.items()? {
        match (whole.last().and_then(Node::text).filter(is_open), item.text()) {
            (Some(head), Some(tail)) => {
                let joined = item.with_text(format!("{head}, {tail}"));
                whole.splice(whole.len() - 1.., [joined]);
            }
            _ => whole.push(item),
        }
    }
    Ok(whole)
}

/// Crosses the lists among the values of a mapping. A combination is named by its values of the keys that are lists,
/// or with `names_all` by all its values.
pub fn crossed(mapping: &Node, names_all: bool) -> Result<Vec<Choice<Vec<Node>>>> {
    let Some(entries) = mapping.entries()? else {
        // This takes an empty value, and words the error for any other.
        mapping.read::<Named<Text>>()?;
        return Ok(vec![Choice { name: String::new(), value: Vec::new(), place: mapping.place.clone() }]);
    };
    let lists = entries.iter().map(formulas).collect::<Result<Vec<_>>>()?;
    check_count(lists.iter().map(Vec::len), &mapping.place)?;
    let mut all = vec![Choice { name: String::new(), value: Vec::new(), place: mapping.place.clone() }];
    for list in &lists {
        let with = |choice: &Choice<Vec<Node>>, item: &Node| {
            let mut choice = choice.clone();
            if names_all || list.len() > 1 {
                let space = if choice.name.is_empty() { "" } else { " " };
                choice.name += &format!("{space}{}={}", item.place.key(), item.text().unwrap_or_default().trim());
            }
            choice.value.push(item.clone());
            choice
        };
        all = all.iter().flat_map(|choice| list.iter().map(move |item| with(choice, item))).collect();
    }
    Ok(all)
}

/// Each set of priors or of constants: a mapping whose lists are crossed, a list of those, or a map from names to them.
pub fn replacements(node: Option<&Node>, file: &Place) -> Result<Vec<Choice<Vec<Located<Written>>>>> {
    let Some(node) = node else {
        return Ok(vec![Choice { name: String::new(), value: Vec::new(), place: file.clone() }]);
    };
    let are_sets = |entries: &[Node]| entries.iter().any(|entry| entry.entries().is_ok_and(|own| own.is_some()));
    let sets = alternatives(node, are_sets)?;
    let mut all = Vec::new();
    for (name, set) in &sets {
        for choice in crossed(set, name.is_none() && sets.len() > 1)? {
            let words = name.iter().chain([&choice.name]).filter(|word| !word.is_empty());
            let name = words.cloned().collect::<Vec<_>>().join(" ");
            all.push(Choice {
                name,
                value: choice.value.iter().map(Node::read).collect::<Result<_>>()?,
                place: choice.place,
            });
        }
        check_count([all.len()], &set.place)?;
    }
    Ok(all)
}
