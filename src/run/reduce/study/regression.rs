//! Means and slopes of measured values, with errors that count their scatter too.

/// A value with its standard error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub error: f64,
}

/// The mean of independent estimates whose true values differ. Their scatter shows both that difference and their own
/// errors, but in a few it can fall short of the latter by chance. So the error is the larger of the two.
pub fn mean(estimates: &[Estimate]) -> Option<Estimate> {
    let count = Some(estimates.len() as f64).filter(|&count| count > 0.0)?;
    let value = estimates.iter().map(|own| own.value).sum::<f64>() / count;
    let scatter = estimates.iter().map(|own| (own.value - value).powi(2)).sum::<f64>() / (count - 1.0).max(1.0);
    let measured = estimates.iter().map(|own| own.error.powi(2)).sum::<f64>() / count;
    Some(Estimate { value, error: (scatter.max(measured) / count).sqrt() })
}

/// The least-squares slope of estimates against their places, with its error found in the same way. `None` if all have
/// one place.
pub fn slope(points: &[(f64, Estimate)]) -> Option<Estimate> {
    points.iter().find(|point| point.0 != points[0].0)?;
    let count = points.len() as f64;
    let centre = points.iter().map(|point| point.0).sum::<f64>() / count;
    let level = points.iter().map(|point| point.1.value).sum::<f64>() / count;
    let sum =
        |term: &dyn Fn(f64, &Estimate) -> f64| points.iter().map(|(place, own)| term(place - centre, own)).sum::<f64>();
    let spread = sum(&|offset, _| offset * offset);
    let value = sum(&|offset, own| offset * own.value) / spread;
    let scatter = sum(&|offset, own| (own.value - level - value * offset).powi(2)) / (count - 2.0).max(1.0);
    let measured = sum(&|offset, own| (offset * own.error).powi(2)) / spread;
    Some(Estimate { value, error: (scatter.max(measured) / spread).sqrt() })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(value: f64, error: f64) -> Estimate {
        Estimate { value, error }
    }

    fn is_near(found: Option<Estimate>, value: f64, error: f64) -> bool {
        found.is_some_and(|found| (found.value - value).abs() < 1e-12 && (found.error - error).abs() < 1e-12)
    }

    #[test]
    fn a_mean_has_the_larger_of_the_errors_from_scatter_and_from_measurement() {
        assert!(is_near(mean(&[at(1.0, 0.1), at(3.0, 0.1)]), 2.0, 1.0));
        assert!(is_near(mean(&[at(2.0, 0.3), at(2.0, 0.4)]), 2.0, 0.25));
        assert!(is_near(mean(&[at(2.0, 0.3)]), 2.0, 0.3) && mean(&[]).is_none());
    }

    #[test]
    fn so_has_a_slope() {
        assert!(is_near(slope(&[(0.0, at(1.0, 0.3)), (2.0, at(5.0, 0.4))]), 2.0, 0.25));
        let bent = [(0.0, at(0.0, 0.0)), (1.0, at(2.5, 0.0)), (2.0, at(2.0, 0.0))];
        assert!(is_near(slope(&bent), 1.0, 0.75f64.sqrt()));
        assert!(slope(&[(1.0, at(0.0, 0.1)), (1.0, at(1.0, 0.1))]).is_none() && slope(&[]).is_none());
    }
}
