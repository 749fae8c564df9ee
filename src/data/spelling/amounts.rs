//! Numbers with something written beside them: a currency, a per cent sign, a unit or a footnote's flag.

use super::numbers;

const CURRENCIES: &str = "$€£¥₹₩₽₺₪¢฿₫₴₦";
const CURRENCY_WORDS: [&str; 14] =
    ["USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "CNY", "INR", "SEK", "NOK", "DKK", "kr", "zł"];
/// Eurostat's letters for a break, an estimate, a provisional value and so on. `k` and `m` are left out, since they
/// may stand for thousands and millions.
const FLAGS: &str = "bcdefnprsuzEPR";
/// Anything longer beside a number is a remark.
const LONGEST_UNIT: usize = 8;

#[derive(Debug, PartialEq)]
pub struct Amount<'a> {
    /// The number, with its sign.
    pub digits: String,
    pub unit: &'a str,
    /// Whether the amount has a footnote's mark, which does not change its value.
    pub is_flagged: bool,
}

impl Amount<'_> {
    pub fn is_money(&self) -> bool {
        is_currency(self.unit)
    }

    /// Whether the text can be nothing but a value. `10 cm` could be a heading.
    pub fn is_plain(&self) -> bool {
        self.unit.is_empty() || self.unit == "%" || self.is_money()
    }
}

/// Whether some text is a currency's symbol, `US$` and `R$` included.
fn is_currency(text: &str) -> bool {
    let symbol = text.trim_start_matches(|c: char| c.is_ascii_uppercase());
    CURRENCY_WORDS.contains(&text) || (text.len() <= 6 && symbol.chars().count() == 1 && CURRENCIES.contains(symbol))
}

/// What comes before the number, the number, and what follows.
fn around_number(text: &str) -> Option<(&str, &str, &str)> {
    let first = text.find(|c: char| c.is_ascii_digit())?;
    let start = first - usize::from(text[..first].ends_with('.'));
    let is_part = |c: char| c.is_ascii_digit() || c.is_whitespace() || ".,'’".contains(c);
    let run = &text[start..text[start..].find(|c| !is_part(c)).map_or(text.len(), |length| start + length)];
    let number = run.trim_end_matches(|c: char| !c.is_ascii_digit());
    numbers::is_number(number).then(|| (&text[..start], number, &text[start + number.len()..]))
}

fn is_flag(text: &str) -> bool {
    let bare = text.trim().trim_matches(['(', ')', '[', ']']);
    let is_letters = (1..=3).contains(&bare.len()) && bare.chars().all(|c| FLAGS.contains(c));
    // A letter with nothing before it may be part of a name, as in `2b`.
    (is_letters && bare.len() < text.len()) || (!bare.is_empty() && bare.chars().all(|c| "*†‡".contains(c)))
}

pub fn parse(text: &str) -> Option<Amount<'_>> {
    // Accountants put a loss in brackets.
    let loss = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let (before, number, after) = around_number(loss.unwrap_or(text))?;
    let minuses = before.matches(['-', '−']).count() + usize::from(loss.is_some());
    let before = before.trim_matches(|c: char| c.is_whitespace() || "+-−".contains(c));
    let is_flagged = is_flag(after);
    let is_unit = |word: &str| {
        after.starts_with(char::is_whitespace)
            && word.chars().count() <= LONGEST_UNIT
            && word.starts_with(|c: char| c.is_alphabetic() || c == '°')
            && word.chars().all(|c| c.is_alphanumeric() || "°/".contains(c))
    };
    let unit = match (before, if is_flagged { "" } else { after.trim() }) {
        (currency, "") if currency.is_empty() || is_currency(currency) => currency,
        ("", unit) if ["%", "°", "°C", "°F"].contains(&unit) || is_currency(unit) || is_unit(unit) => unit,
        _ => return None,
    };
    let digits = format!("{}{number}", if minuses == 1 { "-" } else { "" });
    (minuses <= 1 && (loss.is_none() || is_currency(unit))).then_some(Amount { digits, unit, is_flagged })
}

/// Whether a cell is meant as a value, even one that cannot be read, such as `~0.5`, `1.2M` or `12 ± 3`.
pub fn is_meant_as_number(text: &str) -> bool {
    let Some((before, number, after)) = around_number(text) else { return false };
    let before = before.trim_matches(|c: char| c.is_whitespace() || "+-−<>≤≥=~≈([".contains(c));
    let rest = after.trim();
    let is_suffix = rest.chars().count() <= 4 && !rest.contains(|c: char| c.is_ascii_digit() || c.is_whitespace());
    // `1A` is a label, and `1.5A` or `12k` a value.
    let is_label = after.starts_with(char::is_alphabetic) && number.len() < 3 && !["k", "K", "m", "M"].contains(&rest);
    let has_error = rest.starts_with(['±', '(', '[']) && rest.chars().filter(|c| c.is_alphabetic()).count() <= 4;
    parse(text).is_some_and(|amount| amount.is_plain())
        || ((before.is_empty() || before == "c." || is_currency(before)) && ((is_suffix && !is_label) || has_error))
}
