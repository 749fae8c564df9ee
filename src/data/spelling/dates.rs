//! Dates and periods in their usual spellings. Where a spelling has several meanings, its column decides.

use ehmm_base::axis::{DAY, HOUR};
use ehmm_base::period::{self, Period};

use super::clocks::{self, Clock};
use super::{months, numbers};

/// No date is longer, even with its weekday and zone.
const LONGEST: usize = 72;
/// Words that add nothing to a date.
const FILLERS: &str = "de del of st nd rd th er e fy winter season hiver invierno mon tue tues wed thu thur thurs fri sat \
    sun monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag \
    sonntag lundi mardi mercredi jeudi vendredi samedi dimanche";
const PERIODS: [(&str, Period); 4] = [
    ("q t qtr quarter quartal trim trimestre kwartaal kvartal", Period::Quarter),
    ("m month", Period::Month),
    ("w wk week kw woche semaine semana settimana uke uge vecka ew", Period::IsoWeek),
    ("h half halbjahr semester semestre", Period::HALF),
];

/// A run of digits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Digits {
    pub value: u32,
    pub count: u8,
}

impl Digits {
    pub fn is_long(self) -> bool {
        self.count == 4
    }

    pub fn is_year(self) -> bool {
        self.count == 2 || self.is_long()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateForm {
    /// A date that can be read in one order only.
    Date { year: Digits, month: u32, day: u32 },
    /// `01/02/2020` or `01.02.03`, with its mark.
    Three([Digits; 3], char),
    /// `2020-01`, `01/2020`, `2020-30` or `1987/88`, with its mark.
    Two([Digits; 2], char),
    /// `Jan 2020`, `2020Q1` or `2020-W05`. Any week is given as an ISO one.
    Part { year: Digits, period: Period, number: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Written {
    pub date_form: DateForm,
    pub clock: Option<Clock>,
}

/// Whether the text is a time even where no heading says so. `10-14` may as well be an age class.
pub fn is_date(text: &str) -> bool {
    parse(text).is_some_and(|written| match written.date_form {
        DateForm::Two([first, second], _) => {
            let is_year = |digits: Digits| digits.is_long() && digits.value >= 1000;
            (is_year(first) && second.count != 3) || (is_year(second) && (1..=12).contains(&first.value))
        }
        DateForm::Three([first, second, _], _) => first.value.min(second.value) <= 12,
        DateForm::Date { .. } | DateForm::Part { .. } => true,
    })
}

pub fn parse(text: &str) -> Option<Written> {
    if text.len() > LONGEST || !text.contains(|c: char| c.is_ascii_digit()) || numbers::is_number(text) {
        return None;
    }
    // An interval stands for its start.
    let slashed = || text.split_once('/').filter(|ends| ends.0.contains('-') && ends.1.contains('-'));
    if let Some((start, end)) = text.split_once(" - ").or_else(|| text.split_once(" to ")).or_else(slashed)
        && let Some(start) = parse(end).and(parse(start))
    {
        return Some(start);
    }
    let Some(colon) = text.find(':') else { return date_form(text) };
    if text[..colon].parse().is_ok_and(period::is_year) {
        return date_form(text);
    }
    let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let clock = clocks::parse(&text[day.len()..]).filter(|clock| clock.seconds <= DAY)?;
    let day = day.strip_suffix([' ', 'T', '_'])?.trim_end_matches([' ', ',', '-']);
    Some(Written { date_form: date_form(day)?.date_form, clock: Some(clock) })
}

/// The period that a word such as `Q` or `week` names, given the digits of its number. In French `S` is a week and in
/// statistics a semester.
fn period(word: &str, digits: usize) -> Option<Period> {
    let word = months::folded(word);
    let listed = PERIODS.iter().find(|period| period.0.split(' ').any(|known| known == word)).map(|period| period.1);
    listed.or((word == "s").then_some(if digits == 1 { Period::HALF } else { Period::IsoWeek }))
}

/// A part of a year with no year: `Jan`, `Q1`, `M01`, `Week 5` or `1st quarter`.
pub fn part(text: &str) -> Option<(Period, u32)> {
    match tokens(Some(text).filter(|text| text.len() <= LONGEST)?)?.0[..] {
        [Token::Month(month)] => Some((Period::Month, month)),
        [Token::Number(number), Token::Month(month)] | [Token::Month(month), Token::Number(number)] => {
            (number.value == month).then_some((Period::Month, month))
        }
        [Token::Word(word), Token::Number(number)] | [Token::Number(number), Token::Word(word)]
            if number.count <= 2 =>
        {
            Some((period(word, number.count.into())?, number.value))
        }
        _ => None,
    }
}

#[derive(Clone, Copy)]
enum Token<'a> {
    Number(Digits),
    Month(u32),
    Word(&'a str),
}

/// The numbers and words of a date, and the marks between them.
fn tokens(text: &str) -> Option<(Vec<Token<'_>>, Vec<&str>)> {
    let class = |c: char| (c.is_ascii_digit(), c.is_alphabetic() && !"年月日".contains(c));
    let mut tokens = Vec::new();
    let mut marks = Vec::new();
    let mut rest = text;
    while let Some(kind) = rest.chars().next().map(class) {
        let run;
        (run, rest) = rest.split_at(rest.find(|c| class(c) != kind).unwrap_or(rest.len()));
        match kind {
            (true, _) => tokens.push(Token::Number(Digits { value: run.parse().ok()?, count: run.len() as u8 })),
            (_, true) => match months::named(run) {
                Some(month) => tokens.push(Token::Month(month)),
                None if FILLERS.split(' ').any(|word| word.eq_ignore_ascii_case(run)) => {}
                None => tokens.push(Token::Word(run)),
            },
            _ if !run.chars().all(|c| c.is_whitespace() || "-–/.,:_'年月日".contains(c)) => return None,
            _ if matches!(tokens.last(), Some(Token::Number(_))) => marks.push(run),
            _ => {}
        }
    }
    Some((tokens, marks))
}

fn date_form(text: &str) -> Option<Written> {
    use Token::{Month, Number, Word};
    let (tokens, marks) = tokens(text)?;
    let date = |year: Digits, month: u32, day: Digits| {
        (year.is_year() && day.count <= 2).then_some(DateForm::Date { year, month, day: day.value })
    };
    let part = |year: Digits, word: &str, number: Digits| {
        let period = period(word, number.count.into()).filter(|_| year.is_year() && number.count <= 2)?;
        Some(DateForm::Part { year, period, number: number.value })
    };
    // Numbers with nothing but spaces or commas between them are so many cells.
    let joined = |count: usize| {
        let is_mark = |mark: &&str| ["-", "–", "/", ".", ". ", ":", "_", "年", "月"].contains(mark);
        marks.get(..count).filter(|marks| marks.iter().all(is_mark))?.first()?.chars().next()
    };
    let mut clock = None;
    let date_form = match tokens[..] {
        [Number(Digits { value, count: 8 })] => DateForm::Date {
            year: Digits { value: value / 10_000, count: 4 },
            month: value / 100 % 100,
            day: value % 100,
        },
        [Number(year), Month(number)] | [Month(number), Number(year)] if year.is_year() => {
            DateForm::Part { year, period: Period::Month, number }
        }
        [Number(first), Number(second)] => DateForm::Two([first, second], joined(1)?),
        [Number(year), Word(word), Number(number)] if year.is_long() => part(year, word, number)?,
        [Word(word), Number(number), Number(year)] => part(year, word, number)?,
        // `1Q20` and `1. Quartal 2020`, but not the plot `12H04`.
        [Number(number), Word(word), Number(year)] if number.count == 1 => part(year, word, number)?,
        [Number(year), Number(number), Word(word)] if year.is_long() => part(year, word, number)?,
        [Number(year), Month(month), Number(day)] if year.is_long() => date(year, month, day)?,
        [Number(day), Month(month), Number(year)] | [Month(month), Number(day), Number(year)] => {
            date(year, month, day)?
        }
        [Number(year), Number(month), Number(day)] if year.is_long() => joined(2).and(date(year, month.value, day))?,
        [Number(first), Number(second), Number(last)] if first.count.max(second.count) <= 2 && last.is_year() => {
            DateForm::Three([first, second, last], joined(2)?)
        }
        [Number(year), Number(month), Number(day), Word("T"), Number(hour)] if year.is_long() && hour.value <= 24 => {
            clock = Some(Clock { seconds: f64::from(hour.value) * HOUR, offset: None });
            joined(2).and(date(year, month.value, day))?
        }
        _ => return None,
    };
    Some(Written { date_form, clock })
}
