//! Times of day, and their zones.

use ehmm_base::axis::{HOUR, MINUTE};

/// Hours ahead of UTC. Only the difference between a place's summer and winter names is ever used, so it does no harm
/// that `CST` is also China's.
const ZONES: [(&str, i32); 23] = [
    ("Z", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("BST", 1),
    ("WET", 0),
    ("WEST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("MEZ", 1),
    ("MESZ", 2),
    ("EET", 2),
    ("EEST", 3),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
    ("AEST", 10),
    ("AEDT", 11),
    ("JST", 9),
];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Clock {
    /// Since midnight. `24:00` is the next midnight, and a stopwatch may go further.
    pub seconds: f64,
    /// Seconds ahead of UTC.
    pub offset: Option<i32>,
}

fn digits(text: &str, most: usize) -> Option<f64> {
    let is_plain = (1..=most).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| is_plain)
}

/// Reads `9:05`, `09:05:30.25`, `9:05 pm`, `9 am` or `9h05`, and any zone after it.
pub fn parse(text: &str) -> Option<Clock> {
    let is_part = |c: char| c.is_ascii_digit() || ":h.,".contains(c);
    let (face, rest) = text.split_at(text.find(|c| !is_part(c)).unwrap_or(text.len()));
    let mut fields = face.trim_end_matches('h').split([':', 'h']);
    let mut hours = digits(fields.next()?, 3)?;
    let minutes = fields.next().map_or(Some(0.0), |field| digits(field, 2)).filter(|&minutes| minutes < 60.0)?;
    let seconds = fields.next().map_or(Some(0.0), |field| {
        let (whole, fraction) = field.split_once(['.', ',']).unwrap_or((field, "0"));
        Some(
            digits(whole, 2).filter(|&whole| whole <= 60.0)?
                + digits(fraction, 12)? / 10f64.powi(fraction.len() as i32),
        )
    })?;
    let rest = rest.trim();
    let half = ["am", "a.m.", "pm", "p.m."]
        .into_iter()
        .find(|half| rest.get(..half.len()).is_some_and(|start| start.eq_ignore_ascii_case(half)));
    match half {
        Some(_) if hours > 12.0 => return None,
        Some(half) => hours = hours % 12.0 + if half.starts_with('p') { 12.0 } else { 0.0 },
        None if !face.contains([':', 'h']) => return None,
        None => {}
    }
    let zone = rest[half.map_or(0, str::len)..].trim();
    let offset = if zone.is_empty() || zone == "Uhr" { None } else { Some(offset(zone)?) };
    fields.next().is_none().then_some(Clock { seconds: hours * HOUR + minutes * MINUTE + seconds, offset })
}

/// Reads `Z`, `CEST`, `+02:00`, `-0500`, `UTC+2` or `+02:00[Europe/Berlin]`.
fn offset(zone: &str) -> Option<i32> {
    if let Some((_, hours)) = ZONES.iter().find(|known| known.0 == zone) {
        return Some(hours * HOUR as i32);
    }
    let zone = zone.trim_start_matches("UTC").trim_start_matches("GMT");
    let size = zone.strip_prefix(['+', '-'])?.trim_start().split([' ', '[']).next()?;
    let (hours, minutes) = match size.split_once(':') {
        Some((hours, rest)) => (hours, rest.split(':').next()?),
        None if size.len() == 4 => size.split_at_checked(2)?,
        None => (size, "0"),
    };
    let seconds = digits(hours, 2).filter(|&hours| hours < 24.0)? * HOUR + digits(minutes, 2)? * MINUTE;
    Some(if zone.starts_with('-') { -seconds } else { seconds } as i32)
}

/// A time of day with no date. An interval such as `09:00-10:00` stands for its start.
pub fn alone(text: &str) -> Option<Clock> {
    match text.split_once(['-', '–']) {
        Some((start, end)) if start.len() <= "09:00 ".len() => parse(end.trim()).and(parse(start.trim())),
        _ => parse(text),
    }
}
