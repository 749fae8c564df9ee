//! The sparse filter against a dense normal distribution.

use ehmm_filter::kalman::{Score, Sparse};
use ehmm_math::simd::on_every_path;
use ehmm_math::simd::random::Generator;
use ehmm_math::simd::reduce::dot;
use ehmm_model::Model;
use ehmm_test_models::model;
use ehmm_test_stats::{assert_mean, assert_slopes, cases, seed};
use proptest::prelude::*;
use rand::SeedableRng;

/// A weight on a state, so many steps back.
type Read = (f64, usize, usize);

/// Each state with what it reads and whether it has noise, and then what the observation reads.
#[derive(Debug)]
struct Lagged {
    states: Vec<(Vec<Read>, bool)>,
    observed: Vec<Read>,
    data: Vec<f64>,
}

fn lagged() -> impl Strategy<Value = Lagged> {
    (1..4usize, prop::sample::select(&[1, 3, 40][..])).prop_flat_map(|(size, times)| {
        let reads = || prop::collection::vec((-0.45..0.45, 0..size, 0..5usize), 1..4);
        let data = prop::collection::vec(prop_oneof![1 => Just(f64::NAN), 3 => -2.0..2.0], times);
        (prop::collection::vec((reads(), any::<bool>()), size), reads(), data).prop_map(
            |(mut states, mut observed, data)| {
                for (own, (reads, _)) in states.iter_mut().enumerate() {
                    reads.iter_mut().filter(|read| read.1 >= own).for_each(|read| read.2 = read.2.max(1));
                }
                observed.push((1.0, 0, 1));
                Lagged { states, observed, data }
            },
        )
    })
}

impl Lagged {
    fn model(&self) -> Box<dyn Model> {
        let sum = |reads: &[Read]| -> String {
            let term = |&(weight, state, back): &Read| {
                if back == 0 {
                    format!(" + {weight} * new(x{state})")
                } else {
                    format!(" + {weight} * lag(x{state}, {back})")
                }
            };
            reads.iter().map(term).collect()
        };
        let states = self.states.iter().enumerate().map(|(index, (reads, is_noisy))| {
            let transition = if *is_noisy { format!("normal(a{}, s)", sum(reads)) } else { format!("a{}", sum(reads)) };
            format!("  x{index}: {{initial: 'normal(a, 2)', transition: '{transition}'}}\n")
        });
        let states = states.collect::<String>();
        let observed = sum(&self.observed);
        model(
            &format!(
                "parameters: {{a: 'normal(0, 1)', s: half_normal(1)}}\nstates:\n{states}observations: {{y: 'normal(1{observed}, s / 2)'}}"
            ),
            &[&self.data],
        )
    }

    /// Every variable is a mean and its weights on all the noises. Returns the log likelihood, and the mean and the
    /// variance of each state at each time, state by state.
    fn dense(&self, [a, s]: [f64; 2]) -> (f64, Vec<(f64, f64)>) {
        const EARLY: usize = 4;
        let size = self.states.len() + 1;
        let times = self.data.len();
        let mut variables: Vec<(f64, Vec<f64>)> = Vec::new();
        for (step, own) in (0..EARLY + times).flat_map(|step| (0..size).map(move |own| (step, own))) {
            let (mean, sd, reads) = match self.states.get(own) {
                None if step >= EARLY => (1.0, s / 2.0, &self.observed[..]),
                Some((reads, is_noisy)) if step > EARLY => (a, s * f64::from(*is_noisy), &reads[..]),
                _ => (a, 2.0, &[][..]),
            };
            let mut new = (mean, vec![0.0; size * (EARLY + times)]);
            new.1[variables.len()] = sd;
            for &(weight, state, back) in reads {
                let old = &variables[(step - back) * size + state];
                new.0 += weight * old.0;
                new.1.iter_mut().zip(&old.1).for_each(|(new, old)| *new += weight * old);
            }
            variables.push(new);
        }
        let mut total = 0.0;
        for (time, value) in self.data.iter().enumerate().filter(|cell| !cell.1.is_nan()) {
            let (mean, weights) = variables[(EARLY + time + 1) * size - 1].clone();
            let variance = dot(&weights, &weights);
            total -= 0.5 * ((value - mean).powi(2) / variance + (std::f64::consts::TAU * variance).ln());
            for variable in &mut variables {
                let slope = dot(&variable.1, &weights) / variance;
                variable.0 += slope * (value - mean);
                variable.1.iter_mut().zip(&weights).for_each(|(own, other)| *own -= slope * other);
            }
        }
        let path = (0..size - 1).flat_map(|state| (0..times).map(move |time| (EARLY + time) * size + state));
        (total, path.map(|index| (variables[index].0, dot(&variables[index].1, &variables[index].1))).collect())
    }
}

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn lags_and_computed_states_have_the_likelihood_of_a_dense_normal_law(lagged in lagged(), thetas in [[-0.3..0.3, 0.1..2.0], [-0.3..0.3, 0.1..2.0]]) {
        let model = lagged.model();
        let exact = thetas.map(|theta| lagged.dense(theta).0);
        let linear = (model.structure(), model.recursion().unwrap());
        on_every_path(|| {
            let found = Sparse::new(linear.0).log_likelihoods(linear, std::array::from_fn(|lane| &thetas[lane % 2][..]), &[]);
            assert!((0..8).all(|lane| (found[lane] - exact[lane % 2]).abs() < 1e-8 * (1.0 + found[lane].abs())), "{found:?} {exact:?}");
        });
        let mut gradient = [0.0; 2];
        Score::default().add_gradient(linear, &thetas[0], &[], [&mut gradient, &mut []]);
        assert_slopes("the score", &thetas[0], &gradient, |theta| lagged.dense([theta[0], theta[1]]).0);
    }
}

#[test]
fn paths_with_lags_and_computed_states_are_drawn_from_their_law() {
    let states = vec![(vec![(0.8, 0, 1), (-0.5, 0, 3)], true), (vec![(0.7, 0, 0), (0.6, 1, 2)], false)];
    let lagged = Lagged {
        states,
        observed: vec![(1.0, 1, 0), (-0.6, 0, 1)],
        data: vec![0.5, 2.0, f64::NAN, -1.0, 1.5, f64::NAN],
    };
    let model = lagged.model();
    let theta = [0.2, 0.6];
    let mut generator = Generator::seed_from_u64(seed() as u64);
    let structure = model.structure();
    let linear = (structure, model.recursion().unwrap());
    let mut filter = Sparse::new(model.structure());
    let mut paths = vec![vec![0.0; structure.path_length()]; 20_000];
    paths.iter_mut().for_each(|path| filter.draw_path(linear, &theta, &mut generator, path).unwrap());
    for (entry, (mean, variance)) in lagged.dense(theta).1.into_iter().enumerate() {
        let gaps: Vec<f64> = paths
            .iter()
            .map(|path| (structure.kept_value(path, entry / 6, entry % 6) - mean) / variance.sqrt())
            .collect();
        assert_mean("the mean", &gaps, 0.0, 0.01);
        assert_mean("the variance", &gaps.iter().map(|gap| gap * gap).collect::<Vec<_>>(), 1.0, 0.015);
    }
}
