//! Times that are spread over several columns: a year with its week, or a date with its hour.

use std::borrow::Cow;
use std::collections::HashSet;

use chrono::NaiveDate;
use ehmm_base::axis::{DAY, Form, HOUR, MINUTE, Style};
use ehmm_base::period::{self, Period};

use super::choice::{self, Attempt};
use super::reading::{Reading, Source, Timing};
use super::{centuries, gaps, labels, seasons};
use crate::request::{Request, TimeAs};
use crate::rule;
use crate::sheet::Cell;
use crate::spelling::dates::{self, DateForm, Digits};
use crate::spelling::headings::{self, Role};
use crate::spelling::{clocks, months};
use crate::table::Table;

const PERIODS: [(Role, Period); 5] = [
    (Role::Week, Period::IsoWeek),
    (Role::Biweek, Period::BIWEEK),
    (Role::Month, Period::Month),
    (Role::Quarter, Period::Quarter),
    (Role::Half, Period::HALF),
];

/// The columns that could each be a part of the time.
pub struct Parts<'a> {
    table: &'a Table,
    request: &'a Request,
    /// The role of each column. Those whose headings say most come first.
    roles: Vec<(Role, usize)>,
}

fn whole(cell: &Cell) -> Option<u32> {
    cell.number().filter(|number| number.fract() == 0.0 && (0.0..1e9).contains(number)).map(|number| number as u32)
}

/// Reads a year, or the first of two such as `2018/19`.
fn year(cell: &Cell) -> Option<Digits> {
    match cell.as_text().and_then(dates::parse).map(|written| written.date_form) {
        Some(DateForm::Two([first, last], _)) if first.is_long() && (first.value + 1) % 100 == last.value % 100 => {
            Some(first)
        }
        _ => whole(cell)
            .filter(|&year| year < 10_000)
            .map(|value| Digits { value, count: if value < 100 { 2 } else { 4 } }),
    }
}

/// The number in `7`, `Jul`, `Q3` or `III`.
fn number(cell: &Cell) -> Option<u32> {
    let roman = |text: &str| ["I", "II", "III", "IV"].iter().zip(1..).find(|it| *it.0 == text).map(|it| it.1);
    let named = |text: &str| months::named(text).or(roman(text)).or_else(|| Some(dates::part(text)?.1));
    whole(cell).or_else(|| named(cell.as_text()?))
}

/// A column's part, by what it holds and failing that by its heading.
fn role(table: &Table, column: usize, request: &Request) -> Option<Role> {
    let holds = |test: &dyn Fn(&str) -> bool| table.mostly(column, |cell| cell.as_text().is_some_and(test));
    let named = headings::role(&table.names[column]);
    let is_chosen = request.time.is_some();
    let part = table.sample(column).next().and_then(Cell::as_text).and_then(dates::part).map(|part| part.0);
    let is_month_name = || holds(&|text| months::named(text).is_some());
    let by_period = |period: Period| PERIODS.iter().find(|known| known.1 == period).map(|known| known.0);
    let is_year = |cell: &Cell| cell.number().is_some_and(period::is_year);
    match named {
        _ if holds(&|text| clocks::alone(text).is_some()) => Some(Role::Hour),
        // `S1` and `T2` are also what sites and treatments are called.
        Some(Role::Time | Role::Winter) | None if is_month_name() => Some(Role::Month),
        Some(Role::Time) if part.is_some() => part.and_then(by_period),
        Some(Role::Year | Role::Winter) if table.mostly(column, |cell| year(cell).is_some()) => Some(Role::Year),
        _ if table.mostly(column, Cell::is_date) => Some(Role::Date),
        Some(Role::Time) | None if is_chosen && table.mostly(column, is_year) => Some(Role::Year),
        Some(Role::Time) | None if is_chosen => match request.time_as {
            Some(TimeAs::Week) => Some(Role::Week),
            Some(TimeAs::Month) => Some(Role::Month),
            Some(TimeAs::Quarter) => Some(Role::Quarter),
            Some(TimeAs::Half) => Some(Role::Half),
            Some(TimeAs::Date) => Some(Role::DayOfYear),
            Some(TimeAs::Clock) => Some(Role::Hour),
            _ => part.and_then(by_period).or(named),
        },
        _ => named,
    }
}

fn repeats(texts: impl Iterator<Item = String>) -> bool {
    let mut seen = HashSet::new();
    !texts.into_iter().all(|text| seen.insert(text))
}

impl<'a> Parts<'a> {
    pub fn among(table: &'a Table, request: &'a Request, columns: &[usize]) -> Parts<'a> {
        let mut roles: Vec<_> = columns.iter().filter_map(|&it| Some((role(table, it, request)?, it))).collect();
        roles.sort_by_key(|&(_, column)| headings::exact_role(&table.names[column]).is_none());
        Parts { table, request, roles }
    }

    fn with(&self, role: Role) -> impl Iterator<Item = usize> {
        self.roles.iter().filter(move |part| part.0 == role).map(|part| part.1)
    }

    /// A column with this role whose numbers start again when the `coarse` cells change. One that counts on across
    /// the change is a time by itself.
    fn within<T: PartialEq>(&self, role: Role, coarse: &[T]) -> Option<usize> {
        self.with(role).find(|&column| {
            let numbers = self.table.numbers(column);
            let moves = |changes: bool| {
                let pairs =
                    numbers.windows(2).zip(coarse.windows(2)).filter(|(_, pair)| (pair[0] != pair[1]) == changes);
                pairs.map(|(pair, _)| (pair[1] - pair[0]).abs()).reduce(f64::max)
            };
            let (rises, falls) = gaps::turns(&numbers);
            let is_running =
                rises.max(falls) + 1 == coarse.len() && moves(true).is_some() && moves(true) <= moves(false);
            !is_running && self.table.sample(column).next().is_some()
        })
    }

    /// Every way to put a time together, finest first.
    pub fn attempts(&self) -> Vec<(Vec<usize>, Attempt)> {
        let mut all = Vec::new();
        for date in self.with(Role::Date).take(1) {
            let day = |cell: &Cell| cell.text().trim_end_matches(" 00:00:00").to_string();
            all.extend(self.with_clock(&[date], &self.table.carried(date).into_iter().map(day).collect::<Vec<_>>()));
        }
        let is_chosen = self.request.time.is_some();
        let has_repeats =
            |&column: &usize| is_chosen || repeats(self.table.carried(column).into_iter().map(Cell::text));
        for column in self.with(Role::Year).filter(has_repeats).take(2) {
            let years: Vec<Option<Digits>> = self.table.carried(column).into_iter().map(year).collect();
            // Within one year, a column called `week` or `day` is the time by itself.
            let is_one_year =
                !is_chosen && self.table.mostly(column, Cell::is_number) && years.iter().all(|year| *year == years[0]);
            let is_alone = |used: &[usize]| {
                let role = headings::exact_role(&self.table.names[used[1]]).filter(|&role| role != Role::Month);
                is_one_year && used.len() == 2 && role.is_some() && self.table.mostly(used[1], Cell::is_number)
            };
            if !self.table.mostly(column, Cell::is_date) {
                all.extend(self.with_day(column, &years));
            }
            for (role, period) in PERIODS {
                all.extend(self.within(role, &years).map(|part| self.with_period([column, part], period, &years)));
            }
            all.retain(|(used, _)| used[0] != column || !is_alone(used));
        }
        if all.is_empty() && self.with(Role::Month).chain(self.with(Role::Date)).next().is_none() {
            all.extend(self.with(Role::Day).chain(self.with(Role::DayOfYear)).next().and_then(|day| self.in_days(day)));
        }
        all
    }

    fn source(&self, columns: Vec<usize>, texts: impl Iterator<Item = String>) -> Source<'a> {
        Source {
            table: self.table,
            request: self.request,
            columns,
            cells: texts.map(|text| Cow::Owned(Cell::Text(text))).collect(),
        }
    }

    fn with_period(&self, columns: [usize; 2], period: Period, years: &[Option<Digits>]) -> (Vec<usize>, Attempt) {
        let cells = self.table.carried(columns[0]).into_iter().zip(self.table.cells(columns[1]));
        let source = self.source(columns.into(), cells.map(|(year, part)| format!("{}, {}", year.text(), part.text())));
        let fields: Vec<_> =
            years.iter().zip(self.table.cells(columns[1])).map(|(&year, part)| year.zip(number(part))).collect();
        let is_season = self.table.mostly(columns[0], Cell::is_date);
        let in_calendar = is_season.then(|| seasons::in_calendar_years(&fields)).flatten();
        let reading = labels::numbered(&source, period, in_calendar.as_ref().unwrap_or(&fields), Form::Text);
        let mut attempt = choice::among(&source, vec![reading]);
        let turn = match is_season {
            true => in_calendar.is_none().then_some(0),
            false => seasons::turn(&fields, period).filter(|_| attempt.timing.is_ok() && self.request.step.is_none()),
        };
        if let Some(index) = turn {
            let doubt = format!("{} seems to have a year that does not start in January", source.point_at(index));
            let answer =
                format!("give the calendar year, or keep the file's order with {}", rule::option("time", "none"));
            attempt.timing = Err(rule::ask(doubt, answer));
        }
        (columns.into(), attempt)
    }

    fn with_day(&self, column: usize, years: &[Option<Digits>]) -> Option<(Vec<usize>, Attempt)> {
        let month = self.within(Role::Month, years);
        let in_month = month.and_then(|month| Some((month, self.within(Role::Day, &self.table.carried(month))?)));
        let of_year = || {
            self.within(Role::DayOfYear, years).or_else(|| self.within(Role::Day, years).filter(|_| month.is_none()))
        };
        let full = centuries::in_full(years, self.request);
        let shown = |index: usize| full[index].map_or("?".into(), |year| format!("{year:04}"));
        let (columns, texts): (_, Vec<String>) = match in_month {
            Some((month, day)) => {
                let part = |cell: &Cell| number(cell).map_or_else(|| cell.text(), |number| format!("{number:02}"));
                let cells = self.table.carried(month).into_iter().zip(self.table.carried(day)).enumerate();
                (
                    vec![column, month, day],
                    cells.map(|(index, it)| format!("{}-{}-{}", shown(index), part(it.0), part(it.1))).collect(),
                )
            }
            None => {
                let day = of_year()?;
                let text = |(index, cell): (usize, &Cell)| {
                    let date = full[index].zip(whole(cell)).and_then(|(year, day)| NaiveDate::from_yo_opt(year, day));
                    date.map_or_else(|| format!("{}, {}", shown(index), cell.text()), |date| date.to_string())
                };
                (vec![column, day], self.table.carried(day).into_iter().enumerate().map(text).collect())
            }
        };
        let is_monthly =
            in_month.is_some() && !repeats(texts.iter().map(|text| text.chars().take("2020-01".len()).collect()));
        self.with_clock(&columns, &texts).or_else(|| {
            let attempt = choice::attempt(&self.source(columns.clone(), texts.into_iter()));
            // With one row a month, the day may be that of a visit, or a count of days.
            let is_sparse = attempt.timing.as_ref().is_ok_and(Timing::is_sparse);
            (!(is_monthly && is_sparse) || self.request.time.is_some()).then_some((columns, attempt))
        })
    }

    /// The columns of the time of day, and its seconds in each row. `None` if the days need none to tell them apart.
    fn clock(&self, days: &[String]) -> Option<(Vec<usize>, Vec<Option<f64>>)> {
        let numbered = || self.within(Role::Time, days).filter(|&column| self.table.mostly(column, Cell::is_number));
        let hour = self.within(Role::Hour, days).or_else(numbered)?;
        if self.request.time.is_none() && !repeats(days.iter().cloned()) {
            return None;
        }
        let numbers = self.table.numbers(hour);
        let is_packed = numbers.iter().any(|&it| it >= 100.0);
        let is_fraction = numbers.iter().all(|&it| it < 1.0);
        let face = |number: f64| match is_packed {
            true => (number % 100.0 < 60.0).then(|| (number / 100.0).floor() * HOUR + number % 100.0 * MINUTE),
            false => Some(number * if is_fraction { DAY } else { HOUR }),
        };
        let clock = |cell: &Cell| cell.number().map_or_else(|| Some(clocks::alone(cell.as_text()?)?.seconds), face);
        let in_day = |cell: &Cell| clock(cell).filter(|seconds| (0.0..=DAY).contains(seconds));
        let mut columns = vec![hour];
        let mut seconds: Vec<Option<f64>> = self.table.cells(hour).map(in_day).collect();
        for (role, size) in [(Role::Minute, MINUTE), (Role::Second, 1.0)] {
            let stamps = days.iter().zip(&seconds).map(|(day, seconds)| format!("{day} {seconds:?}"));
            let Some(column) = self.with(role).next().filter(|_| self.request.time.is_some() || repeats(stamps)) else {
                break;
            };
            let more = self.table.cells(column).map(|cell| cell.number().filter(|number| (0.0..60.0).contains(number)));
            seconds
                .iter_mut()
                .zip(more)
                .for_each(|(sum, more)| *sum = sum.zip(more).map(|(sum, more)| sum + more * size));
            columns.push(column);
        }
        Some((columns, seconds))
    }

    fn with_clock(&self, dates: &[usize], days: &[String]) -> Option<(Vec<usize>, Attempt)> {
        let (clock, seconds) = self.clock(days)?;
        let stamp = |((day, seconds), cell): ((&String, Option<f64>), &Cell)| match seconds {
            // A clock with its zone is kept as it is written.
            Some(seconds) if cell.as_text().and_then(clocks::alone).is_none_or(|clock| clock.offset.is_none()) => {
                format!("{day} {}", Cell::clock(((seconds * 1e3).round() * 1e3) as i64).text())
            }
            Some(_) => format!("{day} {}", cell.text()),
            None => format!("{day} at {}", cell.text()),
        };
        let source =
            self.source([dates, &clock].concat(), days.iter().zip(seconds).zip(self.table.cells(clock[0])).map(stamp));
        Some((source.columns.clone(), choice::attempt(&source)))
    }

    /// A count of days with a time of day, as a number of days.
    fn in_days(&self, column: usize) -> Option<(Vec<usize>, Attempt)> {
        let cells = self.table.carried(column);
        let days: Vec<String> = cells.iter().map(|cell| cell.text()).collect();
        let (clock, seconds) = self.clock(&days)?;
        let texts = days.iter().zip(self.table.cells(clock[0])).map(|(day, hour)| format!("{day}, {}", hour.text()));
        let source = self.source([&[column], &clock[..]].concat(), texts);
        let times = cells.into_iter().zip(seconds).map(|(day, seconds)| Some(f64::from(whole(day)?) + seconds? / DAY));
        Some((
            source.columns.clone(),
            choice::among(&source, vec![Reading::new(TimeAs::Number, Style::NUMBERS, times)]),
        ))
    }
}
