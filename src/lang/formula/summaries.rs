//! Functions of a whole column of data.

/// A function from the finite values of a column, of which there is at least one, to one number.
pub type Summary = fn(&[f64]) -> f64;

/// The one that each group has for itself. It gets only the first value of each.
pub const OWN: &str = "first_of";

/// With them a prior can follow the scale of the data.
pub static SUMMARIES: &[(&str, Summary)] = &[
    ("mean_of", mean),
    (OWN, mean),
    ("max_of", |values| values.iter().copied().fold(f64::MIN, f64::max)),
    // It serves as a scale, so it is never zero.
    ("sd_of", |values| {
        let centre = mean(values);
        let sd = (values.iter().map(|value| (value - centre) * (value - centre)).sum::<f64>()
            / (values.len().max(2) - 1) as f64)
            .sqrt();
        if sd > centre.abs() * 1e-12 {
            sd
        } else if centre != 0.0 {
            centre.abs()
        } else {
            1.0
        }
    }),
];

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
