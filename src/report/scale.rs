//! An axis of a plot: its range and its ticks. Any values give a usable one, even none or a constant.

use std::ops::Range;

use ehmm_base::text;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};

/// About how many digits fit along the axis of a plot that is half the page wide.
const LETTERS_ACROSS: f64 = 64.0;

#[derive(Clone)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
    is_log: bool,
    pub ticks: Vec<(f64, String)>,
}

fn extent(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values.filter(|value| value.abs() < 1e300).fold(None, |ends, value| {
        Some(ends.map_or((value, value), |(low, high): (f64, f64)| (low.min(value), high.max(value))))
    })
}

/// A number with no more digits than a tick `step` from the next needs.
fn tick_label(value: f64, step: f64) -> String {
    let digits = (value.abs().max(step).log10().floor() - step.log10().floor()) as usize + 1;
    match value.abs() {
        size if size < 1e-3 * step => "0".into(),
        size if step >= 1000.0 && size < 1e6 => format!("{}k", text::exact((value / 1000.0).round())),
        1e6.. => format!("{value:.*e}", digits - 1),
        _ => text::rounded(value, digits),
    }
}

impl Scale {
    /// Makes a scale with about `ticks` round ticks over the range of some values.
    pub fn linear(values: impl Iterator<Item = f64>, ticks: usize) -> Scale {
        let (low, high) = extent(values).unwrap_or((0.0, 1.0));
        let is_flat = high - low <= (1e-12 * high.abs()).max(1e-290);
        let margin = if !is_flat {
            0.03 * (high - low)
        } else if high.abs() > 1e-290 {
            0.1 * high.abs()
        } else {
            1.0
        };
        let low = low - margin;
        let high = high + margin;
        let rough = (high - low) / ticks as f64;
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|size| size * power)
            .find(|&step| step >= 0.6 * rough)
            .unwrap_or(10.0 * power);
        let places =
            (0..40).map(|index| ((low / step).ceil() + f64::from(index)) * step).take_while(|&place| place <= high);
        Scale { low, high, is_log: false, ticks: places.map(|place| (place, tick_label(place, step))).collect() }
    }

    pub fn logarithmic(values: impl Iterator<Item = f64>, label: fn(f64) -> String) -> Scale {
        let (low, high) = extent(values.filter(|&value| value > 1e-300)).unwrap_or((1.0, 10.0));
        let margin = (high / low).powf(0.06).clamp(1.15, 1e3);
        let low = low / margin;
        let high = high * margin;
        let decades = high.log10() - low.log10();
        let sizes: &[f64] = if decades < 0.8 {
            &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0]
        } else if decades < 2.8 {
            &[1.0, 2.0, 5.0]
        } else {
            &[1.0]
        };
        let powers = (low.log10().floor() as i32..=high.log10() as i32).step_by((decades / 7.0).ceil() as usize);
        let places = powers
            .flat_map(|power| sizes.iter().map(move |size| size * 10f64.powi(power)))
            .filter(|place| (low..=high).contains(place));
        Scale { low, high, is_log: true, ticks: places.map(|place| (place, label(place))).collect() }
    }

    /// Keeps the range, and puts ticks at these places.
    pub fn with_ticks(self, ticks: impl IntoIterator<Item = (f64, String)>) -> Scale {
        Scale { ticks: ticks.into_iter().collect(), ..self }
    }

    /// A logarithmic axis with a tick at each of some values. A label that would crowd the one before is left off.
    pub fn of_grid(values: impl Iterator<Item = f64>) -> Scale {
        let mut values: Vec<f64> = values.collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        let scale = Scale::logarithmic(values.iter().copied(), text::exact);
        let span = (scale.high / scale.low).ln();
        let mut taken = f64::MIN;
        let tick = |value: f64| {
            let label = text::short(value, 4);
            let place = value.ln() / span;
            let extent = 0.5 * (label.len() as f64 + 0.5) / LETTERS_ACROSS;
            let has_room = place - extent >= taken;
            taken = if has_room { place + extent } else { taken };
            (value, if has_room { label } else { String::new() })
        };
        scale.with_ticks(values.into_iter().map(tick))
    }

    pub fn label(&self, place: f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == place).map_or(String::new(), |tick| tick.1.clone())
    }
}

impl Ranged for Scale {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let [value, low, high] =
            [*value, self.low, self.high].map(|value| if self.is_log { value.ln() } else { value });
        from + (((value - low) / (high - low)).clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks.iter().map(|tick| tick.0).filter(|_| !hint.weight().allow_light_points()).collect()
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}
