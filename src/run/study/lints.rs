//! What is valid in an experiment file, but most likely not what was meant.

use ehmm_base::text;
use ehmm_base::yaml::{Document, Leaf, Node};

/// The keys whose values are counts.
const COUNTS: [&str; 9] = [
    "iterations",
    "burn_in",
    "thin",
    "pool_size",
    "updates_per_pool",
    "stage_one_length",
    "warm_up",
    "ess",
    "save_paths",
];
/// The keys under which the names are the user's own.
const FREE: [&str; 4] = ["init", "priors", "proposal_sd", "data"];
/// Neighbours in a grid are seldom further apart than this factor, so `2,500` is one number and `10,100` is two.
const MOST_RATIO: u64 = 20;
/// A lone seed up to this could be meant as a count of chains.
const MOST_CHAINS: i64 = 100;
/// The limit on the items that are looked at in each list, and on the warnings. Each needs a search of the file.
const MOST_SEARCHES: usize = 50;

pub fn find(document: &Document) -> Vec<String> {
    let lints = document.leaves(&FREE).into_iter().filter_map(|leaf| {
        let key = leaf.place.key();
        let lint = match key {
            "seeds" => leaf.items.first().filter(|_| !leaf.is_list).and_then(|seed| lone(seed, "chain", "chains")),
            "scaling" => decimal_comma(&leaf, &document.text),
            _ if COUNTS.contains(&key) => leaf
                .items
                .iter()
                .find_map(|item| text::thousands_point(item))
                .or_else(|| thousands_comma(&leaf, &document.text)),
            _ => None,
        };
        lint.map(|lint| format!("{}: in `{key}`, {lint}", leaf.place))
    });
    document.false_indentation().into_iter().chain(lints).take(MOST_SEARCHES).collect()
}

/// The lint for a single seed, of one `what`, that could be meant as a count of `plural`.
fn lone(typed: &str, what: &str, plural: &str) -> Option<String> {
    let seed = text::whole_number(typed).filter(|seed| (2..=MOST_CHAINS).contains(seed))?;
    let many =
        if seed <= 5 { text::joined((1..=seed).map(|seed| seed.to_string()), 5) } else { format!("1, 2, …, {seed}") };
    Some(format!(
        "`{seed}` is one {what}, with that seed; for {seed} {plural} write `[{many}]`, and for one write `[{seed}]`"
    ))
}

pub fn lone_series(node: &Node) -> Option<String> {
    lone(node.text()?.trim(), "series", "series").map(|lint| format!("{}: in `series`, {lint}", node.place))
}

/// For each comma of a list in brackets, whether it has a digit on both sides. Empty if the list is not found so.
fn tight_commas(leaf: &Leaf, file: &str) -> Vec<bool> {
    let items = &leaf.items;
    if !(2..=MOST_SEARCHES).contains(&items.len()) {
        return Vec::new();
    }
    let key = format!("{}:", leaf.place.key());
    let lists = file.lines().filter_map(|line| line.split('#').next()).flat_map(|line| line.split(&key).skip(1));
    let mut typed = lists.filter_map(|rest| Some(rest.trim_start().strip_prefix('[')?.split_once(']')?.0.split(',')));
    let own = typed.find(|pieces| pieces.clone().map(str::trim).eq(items.iter().copied()));
    let pieces: Vec<&str> = own.into_iter().flatten().collect();
    let is_digits = |piece: &str| !piece.is_empty() && piece.bytes().all(|byte| byte.is_ascii_digit());
    pieces.windows(2).map(|pair| is_digits(pair[0].trim_start()) && is_digits(pair[1].trim_end())).collect()
}

/// Says how a list was read, and how it would be with some of its commas replaced by `mark`.
fn two_readings(leaf: &Leaf, joins: &[bool], mark: &str) -> Option<String> {
    let joined =
        leaf.items[1..].iter().zip(joins).map(|(item, &joins)| format!("{}{item}", if joins { mark } else { ", " }));
    let read = leaf.items.join(", ");
    let meant = leaf.items[0].to_string() + &joined.collect::<String>();
    joins.contains(&true).then(|| {
        format!("each comma starts a new value, so the list is read as `[{read}]`; if you mean `[{meant}]`, write that, and otherwise put a space after each comma")
    })
}

fn thousands_comma(leaf: &Leaf, file: &str) -> Option<String> {
    let tight = Some(tight_commas(leaf, file)).filter(|tight| !tight.is_empty())?;
    let is_mixed = tight.contains(&false);
    let joins = leaf.items.windows(2).zip(&tight).map(|(pair, &is_tight)| {
        let [head, tail] = [pair[0], pair[1]].map(|item| item.parse::<u64>().unwrap_or(0));
        let is_odd = pair[1].starts_with('0') || tail > head.saturating_mul(MOST_RATIO) || (is_mixed && head < 10);
        is_tight && pair[0].len() <= 3 && pair[1].len() == 3 && is_odd
    });
    two_readings(leaf, &joins.collect::<Vec<_>>(), "")
}

fn decimal_comma(leaf: &Leaf, file: &str) -> Option<String> {
    let items = &leaf.items;
    let mut joins = Some(tight_commas(leaf, file)).filter(|tight| !tight.is_empty())?;
    let has_repeats = items.iter().enumerate().any(|(index, item)| items[..index].contains(item));
    let is_odd = joins.contains(&false)
        || has_repeats
        || items.iter().any(|item| item.starts_with('0'))
        || matches!(items[..], [_, "5" | "25" | "75"]);
    // A number has one decimal mark.
    (1..joins.len()).for_each(|index| joins[index] &= !joins[index - 1]);
    two_readings(leaf, &joins, ".").filter(|_| is_odd && items.iter().all(|item| !item.contains('.')))
}
