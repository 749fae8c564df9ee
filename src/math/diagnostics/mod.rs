//! Summaries of MCMC draws. Each takes one slice per chain, all of one length. An undefined result is `None`.

pub mod act;
pub mod arrival;
pub mod circle;
pub mod means;
mod normal;
pub mod pareto;
pub mod power;
pub mod ranks;
pub mod spectrum;
pub mod uniform;

pub use normal::normal_quantile;

/// The mean and the sd of all the draws. Draws as large as 1e300 do not overflow.
pub fn mean_and_sd(chains: &[&[f64]]) -> (f64, f64) {
    let values = || chains.iter().flat_map(|chain| chain.iter().copied());
    let count = values().count() as f64;
    let Some(first) = values().next() else { return (f64::NAN, f64::NAN) };
    let unit = values().map(|value| (value - first).abs()).fold(f64::MIN_POSITIVE, f64::max);
    let mean = values().map(|value| (value - first) / unit).sum::<f64>() / count;
    let squares: f64 = values().map(|value| ((value - first) / unit - mean).powi(2)).sum();
    (first + mean * unit, (squares / (count - 1.0)).sqrt() * unit)
}

/// Quantiles by linear interpolation, as in NumPy and R. The values are reordered; with none, the result is NaN.
pub fn quantiles<const N: usize>(values: &mut [f64], probabilities: [f64; N]) -> [f64; N] {
    probabilities.map(|probability| quantile(values, probability))
}

fn quantile(values: &mut [f64], probability: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    let place = probability * last as f64;
    let (_, &mut below, rest) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
    let above = rest.iter().copied().min_by(f64::total_cmp).unwrap_or(below);
    if above == below { below } else { below + place.fract() * (above - below) }
}

/// The 5%, 50% and 95% points.
pub const BAND: [f64; 3] = [0.05, 0.5, 0.95];

pub fn slices(chains: &[Vec<f64>]) -> Vec<&[f64]> {
    chains.iter().map(Vec::as_slice).collect()
}
