//! One series, written in random mixtures of layouts.

use chrono::{Datelike, Months, NaiveDate, NaiveDateTime, TimeDelta};
use ehmm_test_stats::cases;
use proptest::prelude::*;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{options, read_as};

/// Headings, and after `=` the format of each one's cells. `%K` is the next year, `%L` a German month, and `%N` the
/// month without a trailing zero. A `?` in front marks a spelling that may be asked about.
const SPELLINGS: [(&str, &[&str]); 7] = [
    (
        "year",
        &[
            "year=%Y",
            "Sample year=%Y",
            "Jg=%Y",
            "winter=%Y/%K",
            "when=%Y-%K",
            "date=%Y-07-01",
            "?date=7/1/%y",
            "?yr=%y",
        ],
    ),
    (
        "quarter",
        &[
            "period=%YQ%q",
            "when=Q%q %Y",
            "quarter=%Y%q",
            "?time=%Y%q",
            "?time=%Y.%q",
            "year=%Y|qtr=%q",
            "Year=%Y|Quarter=Q%q",
            "date=%F",
        ],
    ),
    (
        "month",
        &[
            "month=%Y%m",
            "when=%Y%m",
            "date=%Y-%m",
            "?date=%Y.%N",
            "when=%b %Y",
            "Monat=%L %Y",
            "?date=%b-%y",
            "year=%Y|month=%-m",
            "Jahr=%Y|Monat=%L",
            "?yy=%y|mm=%m",
            "?date=%d/%m/%Y",
            "?date=%-m/%-d/%y",
            "?date=%m.%Y",
            "?date=%y%m",
        ],
    ),
    (
        "week",
        &[
            "?week=%G-W%V",
            "?week=%G%V",
            "?when=%G%V",
            "?when=%G-%V",
            "?year=%G|week=%-V",
            "?SampleYear=%G|SampleWeek=%V",
            "date=%F",
        ],
    ),
    (
        "day",
        &[
            "date=%F",
            "when=%Y%m%d",
            "?date=%d/%m/%Y",
            "?date=%m/%d/%y",
            "Datum=%d.%m.%Y",
            "day=%-d. %L %Y",
            "?date=%y%m%d",
            "?date=%Y%j",
            "year=%Y|month=%m|day=%d",
            "?year=%Y|doy=%-j",
            "when=%FT00:00:00%:z",
        ],
    ),
    (
        "hour",
        &[
            "time=%F %T",
            "when=%FT%T%:z",
            "date=%F|time=%R",
            "Date=%Y%m%d|Hour=%-H",
            "date=%F|time=%I:%M %p",
            "?time=%Y%m%d%H",
            "?date=%d/%m/%Y|hhmm=%-H%M",
        ],
    ),
    ("tenth", &["stamp=%F %T%.3f", "date=%F|time=%T%.3f", "time=%T%.3f"]),
];
const GERMAN: [&str; 12] = [
    "Januar",
    "Februar",
    "März",
    "April",
    "Mai",
    "Juni",
    "Juli",
    "August",
    "September",
    "Oktober",
    "November",
    "Dezember",
];
/// One of these is in every question about a file that is sound but could be read in two ways.
const CAUSES: [&str; 5] = ["can be read", "week 53", "two-digit", "starts again", "may be the time"];

fn times(unit: &str, count: u32, random: &mut ChaCha8Rng) -> Vec<NaiveDateTime> {
    let day = NaiveDate::from_yo_opt(
        random.random_range(1935..=1960 + 60 * i32::from(unit != "year")),
        random.random_range(1..=365),
    )
    .unwrap();
    let month = day.with_day(1).unwrap();
    let hour = TimeDelta::hours(random.random_range(0..24));
    let midnight = NaiveDateTime::from(day);
    let time = |step: u32| match unit {
        "year" => (month + Months::new(12 * step)).into(),
        "quarter" => (month - Months::new(month.month0() % 3) + Months::new(3 * step)).into(),
        "month" => (month + Months::new(step)).into(),
        "week" => midnight + TimeDelta::weeks(step.into()),
        "day" => midnight + TimeDelta::days(step.into()),
        "hour" => midnight + hour + TimeDelta::hours(step.into()),
        _ => midnight + hour + TimeDelta::milliseconds(100 * i64::from(step)),
    };
    (0..count).map(time).collect()
}

/// `offset` is in hours. Hourly times are in UTC, and daily ones by the clock.
fn spell(time: NaiveDateTime, format: &str, offset: i64) -> String {
    let shift = if format.contains("%T%:z") { offset } else { 0 };
    let format = format
        .replace("%K", &format!("{:02}", (time.year() + 1) % 100))
        .replace("%L", GERMAN[time.month0() as usize])
        .replace("%N", format!("{:02}", time.month()).trim_end_matches('0'))
        .replace("%:z", &format!("+{offset:02}:00"));
    (time + TimeDelta::hours(shift)).format(&format).to_string()
}

struct Case {
    text: String,
    series: Vec<Option<f64>>,
    /// Words of which a refusal must have one. With none, the file must be read.
    causes: Vec<String>,
    must_refuse: bool,
}

fn case(seed: u64) -> Case {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let (unit, spellings) = SPELLINGS.choose(random).unwrap();
    let spelling = spellings.choose(random).unwrap();
    let mut causes: Vec<String> =
        CAUSES.iter().filter(|_| spelling.starts_with('?')).map(|cause| cause.to_string()).collect();
    let parts: Vec<(&str, &str)> =
        spelling.trim_start_matches('?').split('|').map(|part| part.split_once('=').unwrap()).collect();
    let count = random.random_range(14..60);
    let times = times(unit, count as u32, random);
    let mut series: Vec<Option<f64>> =
        (0..count).map(|_| Some(f64::from(random.random_range(90_000..130_000)) / 100.0)).collect();
    let mut steps: Vec<usize> = (0..count).collect();
    for _ in 0..random.random_range(0..4) {
        let step = random.random_range(1..count - 1);
        series[step] = None;
        steps.retain(|&kept| kept != step || step % 2 == 0);
    }
    if random.random_bool(0.3) {
        steps.reverse();
    }

    let (delimiter, has_comma) =
        *[(",", false), (";", true), (";", false), ("\t", false), ("\t", true)].choose(random).unwrap();
    let dress = *["#", "#", "#", "$#", "# €", "#%", "# p"].choose(random).unwrap();
    let is_grouped = random.random_bool(0.3);
    let blank = *["", "NA", ":", "..", "-999"].choose(random).unwrap();
    let value = |step: &usize| {
        let Some(value) = series[*step] else { return blank.to_string() };
        let digits =
            if is_grouped && value >= 1000.0 { format!("1_{:06.2}", value - 1000.0) } else { format!("{value:.2}") };
        dress.replace(
            '#',
            &if has_comma { digits.replace('.', ",").replace('_', ".") } else { digits.replace('_', ",") },
        )
    };
    let change = random.random_range(0..2 * count);
    let cells = |format: &str| {
        steps.iter().map(|&step| spell(times[step], format, if step < change { 2 } else { 1 })).collect()
    };
    let mut columns: Vec<(String, Vec<String>)> =
        parts.iter().map(|(name, format)| (name.to_string(), cells(format))).collect();
    let mut must_refuse = blank == "-999" && steps.iter().any(|&step| series[step].is_none());
    causes.extend(must_refuse.then(|| "`-999`".to_string()));
    if parts.len() > 1 && random.random_bool(0.2) {
        let merged = &mut columns[0].1;
        (1..merged.len()).rev().for_each(|row| {
            if merged[row] == merged[row - 1] {
                merged[row].clear()
            }
        });
    }
    let name = *["y", "level", "Index", "Close"].choose(random).unwrap();
    columns.push((name.into(), steps.iter().map(value).collect()));

    let is_across =
        parts.len() == 1 && (*spelling == "year=%Y" || spelling.ends_with("=%F")) && random.random_bool(0.5);
    let mut add = |name: &str, cell: &mut dyn FnMut(usize) -> String| {
        columns.push((name.into(), (0..steps.len()).map(cell).collect()))
    };
    match random.random_range(0..8) {
        _ if is_across => {}
        0 => add("site", &mut |_| "North".into()),
        1 => add("note", &mut |row| if row % 5 == 2 { "wet, windy".into() } else { String::new() }),
        2 => {
            add("effort", &mut |_| random.random_range(10..30).to_string());
            must_refuse |= name != "y";
            causes.extend((name != "y").then(|| "several columns".to_string()));
        }
        3 => {
            add("site", &mut |row| if 2 * row < steps.len() { "North".into() } else { "South".into() });
            must_refuse = true;
            causes.push("`site`".into());
        }
        _ => {}
    }
    if !is_across {
        columns.shuffle(random);
    }
    if !is_across && random.random_bool(0.2) {
        columns.insert(0, (String::new(), (0..steps.len()).map(|row| row.to_string()).collect()));
    }

    let mut rows: Vec<Vec<String>> = match is_across {
        true => columns.iter().map(|(name, cells)| [std::slice::from_ref(name), cells].concat()).collect(),
        false => (0..=steps.len())
            .map(|row| columns.iter().map(|it| if row == 0 { &it.0 } else { &it.1[row - 1] }.clone()).collect())
            .collect(),
    };
    if !is_across && random.random_bool(0.2) {
        rows.insert(
            1,
            columns.iter().map(|column| if column.0 == name { "(mm)".into() } else { String::new() }).collect(),
        );
    }
    let quoted = |cell: &String| if cell.contains(delimiter) { format!("\"{cell}\"") } else { cell.clone() };
    let lines: Vec<String> =
        rows.iter().map(|row| row.iter().map(quoted).collect::<Vec<_>>().join(delimiter)).collect();
    let title = ["", "", "Levels at the weir\n\n", "# from the logger, 2021\n", "\u{feff}"].choose(random).unwrap();
    Case {
        text: format!("{title}{}\n", lines.join(["\n", "\r\n"].choose(random).unwrap())),
        series,
        causes,
        must_refuse,
    }
}

proptest! {
    #![proptest_config(cases(2000))]

    #[test]
    fn any_mixture_of_layouts_gives_the_series_or_names_the_cause(seed: u64) {
        let Case { text, series, causes, must_refuse } = case(seed);
        match read_as(text.as_bytes(), options(""), false) {
            Ok(read) => prop_assert!(!must_refuse && read.columns[0].values == series, "{text}\n{}", super::describe(&read)),
            Err(error) => prop_assert!(causes.iter().any(|cause| error.to_string().contains(cause)), "{text}\n{error}"),
        }
    }
}
