//! The arrays over the steps that come straight from a series.

use super::steps::Steps;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Source {
    /// A column, its layer and its lag.
    Cells(usize, Option<usize>, usize),
    /// `dt`, with its lag.
    Length(usize),
    Step,
    FollowsRow,
    /// The index in θ of a group's own parameter, from that in the first group and the count of them.
    Index(usize, usize),
}

impl Source {
    pub fn values(self, steps: &Steps) -> Vec<f64> {
        let (mut values, back) = match self {
            Source::Cells(column, Some(layer), back) => (steps.cells(layer, column), back),
            Source::Cells(column, None, back) => (steps.shared_cells(column).unwrap_or_default(), back),
            Source::Length(back) => (steps.lengths.clone(), back),
            Source::Step => (steps.by_group(|_, place| (place + 1) as f64), 0),
            Source::Index(first, count) => (steps.by_group(|group, _| (first + group * count) as f64), 0),
            Source::FollowsRow => (steps.by_group(|group, place| f64::from(steps.follows_row(group, place))), 0),
        };
        // A bound is no value to lag. One that is yet to be simulated only has to be there, unless the series is
        // simulated whole in the gaps of some data.
        if let (Source::Cells(column, ..), 1..) = (self, back) {
            let column = &steps.series.columns[column];
            let has_gaps = steps.fitted == 0 && column.values.iter().any(Option::is_some);
            column.censored.iter().filter(|_| !has_gaps).for_each(|cell| values[cell.0] = f64::NAN);
            values
                .iter_mut()
                .skip(steps.fitted.max(steps.series.early))
                .filter(|_| column.is_observation && !has_gaps)
                .for_each(|value| *value = 0.0);
        }
        steps.by_group(|group, place| {
            place.checked_sub(back).map_or(f64::NAN, |place| values[steps.groups[group].steps.start + place])
        })
    }
}
