//! Small pieces of wording for messages.

/// These characters look like a space, and come with text that is pasted from a page.
pub const NO_BREAK_SPACES: [char; 3] = ['\u{a0}', '\u{2007}', '\u{202f}'];

/// The known name that `wrong` is most likely a slip for.
pub fn nearest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong: String = wrong.to_lowercase().chars().take(80).collect();
    let distance = |name: &str| {
        let name = name.to_lowercase();
        let is_part = wrong.len() >= 3 && name.len() >= 3 && (name.starts_with(&wrong) || wrong.starts_with(&name));
        let edits = strsim::osa_distance(&wrong, &name);
        if is_part { edits.min(1) } else { edits }
    };
    let allowed = (wrong.chars().count() + 1) / 3;
    known
        .into_iter()
        .map(|name| (distance(name), name))
        .filter(|pair| pair.0 <= allowed)
        .min_by_key(|pair| pair.0)
        .map(|pair| pair.1)
}

/// "did you mean …?" when a known name is close, and otherwise the known names.
pub fn suggest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    match nearest(wrong, known.iter().copied()) {
        Some(name) => format!("did you mean {}?", quote(name)),
        None => format!("the choices are {}", list(known)),
    }
}

/// The value of the word that was `given` for `key`, in any case.
pub fn choose<T: Copy>(key: &str, given: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let word = given.trim().to_lowercase().replace(['-', ' '], "_");
    choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1).ok_or_else(|| {
        format!("unknown {key} {}; {}", quote(given), suggest(&word, choices.iter().map(|choice| choice.0)))
    })
}

/// Quoted names, with a long list cut short.
pub fn list<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    joined(names.into_iter().map(|name| quote(name.as_ref())), 24)
}

/// The first `most` of some phrases, and the count of the rest.
pub fn joined<T: AsRef<str>>(phrases: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut phrases = phrases.into_iter();
    let shown: Vec<String> = phrases.by_ref().take(most).map(|phrase| phrase.as_ref().into()).collect();
    match phrases.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A user's text in backticks, shortened and safe for a terminal.
pub fn quote(text: &str) -> String {
    const MOST: usize = 100;
    let shown: String = printable(text).chars().take(MOST).collect();
    let note = if shown.contains(NO_BREAK_SPACES) { " (with a no-break space)" } else { "" };
    format!("`{shown}{}`{note}", if text.chars().count() > MOST { "…" } else { "" })
}

/// `text` with the minus of typesetting, and the dash that word processors put for it, as a plain one.
pub fn plain_minus(text: &str) -> String {
    text.replace(['\u{2212}', '\u{2013}'], "-")
}

/// `text` with each control character replaced by a space.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// "1 chain", "2,000 chains".
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// A whole number with commas between the thousands.
pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// A number to about `digits` significant digits.
pub fn rounded(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.to_string();
    }
    let magnitude = value.abs().log10().floor() as i32;
    if (-4..7).contains(&magnitude) {
        format!("{value:.*}", (digits as i32 - 1 - magnitude).max(0) as usize)
    } else {
        format!("{value:.*e}", digits - 1)
    }
}

/// Rounds a number to so many significant digits, with no zeros at the end of its decimals.
pub fn short(value: f64, digits: usize) -> String {
    exact(rounded(value, digits).parse().unwrap_or(value))
}

/// A share as a whole percentage, or with one digit if it is below 1%.
pub fn percent(share: f64) -> String {
    if share < 0.01 { format!("{}%", short(100.0 * share, 1)) } else { format!("{:.0}%", 100.0 * share) }
}

/// A phrase as the start of a sentence.
pub fn capital(phrase: &str) -> String {
    let mut letters = phrase.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// A number in full, in the shortest form that reads back the same.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// A size that needs no decimals once it reaches ten, such as an ESS. It is rounded down, so that one short of a goal
/// never shows as the goal.
pub fn whole(value: f64) -> String {
    if value < 10.0 { format!("{:.1}", (value * 10.0).floor() / 10.0) } else { grouped(value as u64) }
}

/// An R-hat. It is rounded down, so that a value below the limit never shows as the limit.
pub fn rhat(value: f64) -> String {
    if value < 100.0 { format!("{:.3}", (value * 1000.0).floor() / 1000.0) } else { rounded(value, 3) }
}

/// The unit that suits a span of time, and its size in seconds.
fn time_unit(seconds: f64) -> (f64, &'static str) {
    let units = [(86_400.0, "days"), (3600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms")];
    let fits = |size: f64| seconds >= size * if size > 1.0 { 2.0 } else { 1.0 };
    units.into_iter().find(|unit| fits(unit.0)).unwrap_or((1e-6, "µs"))
}

pub fn duration(seconds: f64) -> String {
    let (size, unit) = time_unit(seconds);
    format!("{} {unit}", rounded(seconds / size, 3))
}

/// "15.1 ± 2.3 ms".
pub fn duration_with_error(seconds: f64, error: f64) -> String {
    let (size, unit) = time_unit(seconds);
    let value = rounded(seconds / size, 3);
    let decimals = value.split_once('.').map_or(0, |parts| parts.1.len());
    format!("{value} ± {:.decimals$} {unit}", error / size)
}

/// A number of bytes in a unit that suits it.
pub fn bytes(size: f64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
    let (unit_size, unit) = units.into_iter().find(|unit| size >= unit.0).unwrap_or((1e3, "kB"));
    format!("{} {unit}", rounded(size / unit_size, 2))
}

/// What to say of a count such as `20.000`, whose point is read as a decimal one.
pub fn thousands_point(typed: &str) -> Option<String> {
    let (head, tail) = typed.trim().split_once('.')?;
    let is_thousands = tail == "000" && head.len() <= 3 && head.parse::<u32>().is_ok_and(|head| head > 0);
    is_thousands.then(|| format!("`{head}.000` is read as {head}; if you mean {head},000, write `{head}000`"))
}

/// Reads `100000`, `100_000` or `1e5` exactly. A float that may have lost digits is not taken.
pub fn whole_number(text: &str) -> Option<i64> {
    let text = text.trim().replace('_', "");
    let as_float = || text.parse::<f64>().ok().filter(|number| number.fract() == 0.0 && number.abs() < 2f64.powi(53));
    text.parse().ok().or_else(|| as_float().map(|number| number as i64))
}
