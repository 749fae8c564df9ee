//! Rewriting, line for line, the valid YAML that serde_yaml's parser refuses or misreads.

use std::collections::HashMap;

use crate::text::NO_BREAK_SPACES;

pub fn adapt(text: &str) -> String {
    // The parser takes some of these for line breaks, and refuses the rest even in a comment.
    let is_odd = |c: char| {
        (c.is_control() && !['\n', '\r', '\t'].contains(&c))
            || ['\u{2028}', '\u{2029}', '\u{fffe}', '\u{ffff}'].contains(&c)
    };
    let text = text.replace(is_odd, " ");
    rename_anchors(&text.split_inclusive('\n').map(without_idle_tabs).collect::<String>())
}

/// The parser refuses a tab on a blank line, before a comment, after the spaces that indent, or after a list's dash.
fn without_idle_tabs(line: &str) -> String {
    let (indent, rest) = line.split_at(line.len() - line.trim_start_matches([' ', '\t']).len());
    let spaces = indent.split('\t').next().filter(|spaces| !spaces.is_empty()).unwrap_or(indent);
    match rest.strip_prefix('-').map(|item| (item.len(), item.trim_start_matches([' ', '\t']))) {
        _ if rest.trim().is_empty() || rest.starts_with('#') => indent.replace('\t', " ") + rest,
        Some((length, item)) => format!("{spaces}-{}{item}", " ".repeat(length - item.len())),
        None => format!("{spaces}{rest}"),
    }
}

/// The first line on which a no-break space stands where YAML needs a plain one, and whether that is in an indentation.
pub fn false_space(text: &str) -> Option<(usize, bool)> {
    text.lines().zip(1..).find_map(|(line, number)| {
        let code = line.split('#').next().unwrap_or_default();
        let is_comment_spoilt = code.len() < line.len() && code.ends_with(NO_BREAK_SPACES);
        let spoils = |(at, _): (usize, &str)| {
            let is_indentation = code[..at].trim().is_empty();
            (is_indentation || is_comment_spoilt || code[..at].ends_with([':', '-']))
                .then_some((number, is_indentation))
        };
        code.match_indices(NO_BREAK_SPACES).find_map(spoils)
    })
}

/// Where the name of each anchor (`&`) or alias (`*`) starts, and the name.
fn mentions(text: &str, sign: char) -> impl Iterator<Item = (usize, &str)> {
    text.match_indices(sign).filter_map(|(at, _)| {
        let before = text[..at].trim_end_matches([' ', '\t']);
        let is_spaced = before.len() < at && before.ends_with([':', '-']);
        let starts_a_value = is_spaced || before.is_empty() || before.ends_with(['\n', '[', '{', ',']);
        let is_end = |c: char| c.is_whitespace() || ",[]{}".contains(c);
        let name = starts_a_value.then(|| text[at + 1..].split(is_end).next()).flatten()?;
        (!name.is_empty()).then_some((at + 1, name))
    })
}

/// Gives a new name to each anchor whose own is not plain ASCII, which the parser refuses, or has been used before,
/// after which it points aliases at the wrong values.
fn rename_anchors(text: &str) -> String {
    let mut all: Vec<(usize, &str)> = mentions(text, '&').chain(mentions(text, '*')).collect();
    all.sort_unstable();
    let mut names = HashMap::<&str, Option<String>>::new();
    let mut renamed = String::new();
    let mut copied = 0;
    let mut comment = 0..0;
    for (at, name) in all {
        if at >= comment.end {
            let start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
            let end = text[at..].find('\n').map_or(text.len(), |length| at + length);
            let line = &text[start..end];
            let hash = line.match_indices('#').find(|hash| hash.0 == 0 || line[..hash.0].ends_with([' ', '\t']));
            comment = hash.map_or(end, |hash| start + hash.0)..end;
        }
        if comment.contains(&at) || at < copied {
            continue;
        }
        if text[..at].ends_with('&') {
            let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
            names.insert(name, (!is_plain || names.contains_key(name)).then(|| format!("renamed-anchor-{at}")));
        }
        if let Some(Some(new)) = names.get(name) {
            renamed.extend([&text[copied..at], new]);
            copied = at + name.len();
        }
    }
    renamed + &text[copied..]
}
