//! How heavy the tail of some draws or importance weights is, by a generalised Pareto distribution fitted to it (Vehtari,
//! Simpson, Gelman, Yao and Gabry, 2024).

/// The fewest values in a tail that can be fitted.
const LEAST_TAIL: usize = 5;
/// The shape of importance weights is drawn towards ½, as if by this many more weights.
const PRIOR_WEIGHTS: f64 = 10.0;
/// A tail of draws is fitted at no more than so many of its quantiles, since more would cost time and change little.
const MOST_QUANTILES: usize = 200;
/// A tail is followed as far as this many times the draws would reach. Without an end, a shape near ½ would outweigh all.
const REACH: f64 = 100.0;
/// The points of the midpoint rule over that stretch, on the scale of log probability.
const NODES: u32 = 20;

/// The distribution of the excesses over a threshold.
struct Tail {
    shape: f64,
    scale: f64,
}

impl Tail {
    /// Fits sorted excesses by the method of Zhang and Stephens (2009).
    fn fit(excesses: &[f64]) -> Tail {
        let size = excesses.len() as f64;
        let shape_at = |rate: f64| excesses.iter().map(|excess| (-rate * excess).ln_1p()).sum::<f64>() / size;
        let points = 30 + size.sqrt() as u32;
        let quartile = excesses[(size / 4.0 + 0.5) as usize - 1];
        let largest = excesses[excesses.len() - 1];
        let rate = |point: u32| {
            1.0 / largest + (1.0 - (f64::from(points) / (f64::from(point) - 0.5)).sqrt()) / (3.0 * quartile)
        };
        let profile = |rate: f64| {
            let shape = shape_at(rate);
            (rate, size * ((-rate / shape).ln() - shape - 1.0))
        };
        let heights: Vec<(f64, f64)> = (1..=points).map(rate).map(profile).collect();
        let top = heights.iter().map(|pair| pair.1).fold(f64::MIN, f64::max);
        let total =
            |of: fn(f64) -> f64| heights.iter().map(|(rate, height)| of(*rate) * (height - top).exp()).sum::<f64>();
        let rate = total(|rate| rate) / total(|_| 1.0);
        let shape = shape_at(rate);
        Tail { shape, scale: -shape / rate }
    }

    /// The tail whose shape is higher by so many standard errors of a fit to `count` independent excesses. The scale falls
    /// to match, by the asymptotic covariance of the two (Smith, 1987).
    fn heavier(&self, errors: f64, count: f64) -> Tail {
        let shift = errors / count.sqrt();
        Tail { shape: self.shape + shift * (1.0 + self.shape), scale: self.scale * (-shift).exp() }
    }

    /// The excess that has this share of the tail beyond it.
    fn excess(&self, share: f64) -> f64 {
        self.scale * (-self.shape * share.ln()).exp_m1() / self.shape
    }
}

/// Where the tail begins, and the sorted excesses over that, of values that are worth `effective` independent ones.
fn excesses(mut values: Vec<f64>, effective: f64) -> Option<(f64, Vec<f64>)> {
    let count = values.len() as f64;
    let length = (0.2 * count).min(3.0 * effective.sqrt() * (count / effective)).ceil() as usize;
    let below = values.len().checked_sub(length + 1).filter(|_| length >= LEAST_TAIL)?;
    let (_, &mut threshold, tail) = values.select_nth_unstable_by(below, f64::total_cmp);
    tail.sort_unstable_by(f64::total_cmp);
    Some((threshold, tail.iter().map(|value| value - threshold).collect()))
}

/// The shape k of the largest weights. Their variance is finite if it is below ½, and above 0.7 their mean settles too
/// slowly to be of use.
pub fn shape(weights: &[f64]) -> Option<f64> {
    let (_, excesses) = excesses(weights.to_vec(), weights.len() as f64)?;
    let size = excesses.len() as f64;
    Some((size * Tail::fit(&excesses).shape + 0.5 * PRIOR_WEIGHTS) / (size + PRIOR_WEIGHTS))
        .filter(|shape| shape.is_finite())
}

/// The largest shape at which the mean of so many weights can be trusted.
pub fn threshold(count: usize) -> f64 {
    (1.0 - 1.0 / (count as f64).log10()).min(0.7)
}

/// The part of a distribution that lies further out than some draws of it are expected to go.
pub struct Unseen {
    /// Its share of the variance, and the distance over which its mass falls by a factor of e where it begins, in sds.
    pub share: f64,
    pub scale: f64,
}

/// What is unseen by `effective` independent draws, given the distances of some draws from their mean, in sds. The tail is taken to
/// be heavier than it seems, by so many standard `errors` of its shape.
pub fn unseen(distances: Vec<f64>, effective: f64, errors: f64) -> Option<Unseen> {
    let count = distances.len() as f64;
    let (threshold, excesses) = excesses(distances, effective)?;
    let kept = excesses.len().min(MOST_QUANTILES);
    let quantiles: Vec<f64> = (0..kept).map(|index| excesses[(2 * index + 1) * excesses.len() / (2 * kept)]).collect();
    let tail_mass = excesses.len() as f64 / count;
    let tail = Tail::fit(&quantiles).heavier(errors, tail_mass * effective);
    let step = REACH.ln() / f64::from(NODES);
    let masses = (0..NODES).map(|node| (-step * (f64::from(node) + 0.5)).exp() / effective);
    let unseen: f64 = masses.map(|mass| step * mass * (threshold + tail.excess(mass / tail_mass)).powi(2)).sum();
    let scale = tail.scale * (tail_mass * effective).powf(tail.shape);
    Some(Unseen { share: unseen / (1.0 + unseen), scale }).filter(|own| own.share.is_finite())
}
