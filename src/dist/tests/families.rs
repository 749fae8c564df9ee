use ehmm_dist::families::{ALL, beta_binomial, binomial, named, negative_binomial, poisson};
use ehmm_dist::family::{Atoms, Domain, Noise};
use ehmm_math::simd::lanes::{Operand, pad};
use ehmm_math::simd::on_every_path;
use ehmm_math::simd::random::Generator;
use ehmm_test_stats::{midpoints, seed};
use rand::SeedableRng;
use serde::Deserialize;

#[derive(Deserialize)]
struct Case {
    family: String,
    arguments: Vec<f64>,
    /// Each a value, its log density, and the probability up to it.
    points: Vec<[f64; 3]>,
}

fn scipy() -> Vec<Case> {
    serde_json::from_str(include_str!("../../../tests/reference/scipy.json")).unwrap()
}

#[test]
fn every_family_has_values_from_scipy() {
    assert!(ALL.iter().all(|family| scipy().iter().any(|case| case.family == family.name)));
}

#[test]
fn densities_match_scipy() {
    on_every_path(|| {
        for case in scipy() {
            for [value, exact, _] in case.points {
                let density = named(&case.family).unwrap().log_density(value, pad(&case.arguments, 0.0));
                assert!(
                    (density - exact).abs() < 1e-8,
                    "{}{:?} at {value}: {density}, not {exact}",
                    case.family,
                    case.arguments
                );
            }
        }
    });
}

#[test]
fn draws_match_scipy_and_the_density() {
    const COUNT: f64 = 200_000.0;
    let mut generator = Generator::seed_from_u64(seed() as u64);
    for case in scipy() {
        let family = named(&case.family).unwrap();
        let arguments = pad(&case.arguments, 0.0);
        let mut draws = vec![0.0; COUNT as usize];
        family.draw(&mut generator, &mut Noise::default(), &mut draws, 1, arguments.map(Operand::One), Atoms::Refused);
        let assert_share = |low: f64, high: f64, exact: f64| {
            let share = draws.iter().filter(|&&draw| low < draw && draw <= high).count() as f64 / COUNT;
            assert!(
                (share - exact).abs() <= 4.7 * (exact * (1.0 - exact) / COUNT).sqrt() + 1e-9,
                "{}{:?} up to {high}: {share}, not {exact}",
                case.family,
                case.arguments
            );
        };
        case.points.iter().for_each(|&[value, _, below]| assert_share(f64::MIN, value, below));
        let [low, high] = [case.points.len() / 2 - 1, case.points.len() / 2].map(|index| case.points[index][0]);
        let parts = if family.support == Domain::Count { (high - low) as usize } else { 2000 };
        let places = midpoints(low, high, parts)
            .into_iter()
            .map(|place| if family.support == Domain::Count { place + 0.5 } else { place });
        assert_share(
            low,
            high,
            places.map(|place| family.log_density(place, arguments).exp() * (high - low) / parts as f64).sum(),
        );
    }
}

#[test]
fn the_impossible_has_zero_density_and_never_nan() {
    let awkward = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -1.0, 0.0, 0.5, 1.0, 3.0, 1e300];
    for family in ALL {
        for (value, first, second) in
            awkward.into_iter().flat_map(|a| awkward.into_iter().flat_map(move |b| awkward.map(|c| (a, b, c))))
        {
            let arguments = [first, second, 1.0];
            let density = family.log_density(value, [first, second, 1.0]);
            assert!(density < f64::INFINITY, "{} at {value} with {arguments:?} is {density}", family.name);
            if (family.complaint(arguments).is_some() || !family.support.contains(value))
                && family.limit(arguments).is_none()
            {
                assert_eq!(density, f64::NEG_INFINITY, "{} at {value} with {arguments:?}", family.name);
            }
        }
    }
}

#[test]
fn a_poisson_rate_of_zero_gives_zero() {
    assert!(poisson::FAMILY.log_density(0.0, [0.0; 3]).abs() < 1e-12);
    assert!(poisson::WITH_LOG_MEAN.log_density(0.0, [0.0, f64::NEG_INFINITY, 0.0]).abs() < 1e-12);
    assert_eq!(poisson::FAMILY.log_density(1.0, [0.0; 3]), f64::NEG_INFINITY);
    for cells in [1, 20] {
        let mut draws = vec![1.0; cells];
        poisson::draw(&mut Generator::seed_from_u64(1), Operand::One(0.0), 1, &mut draws);
        assert_eq!(draws, vec![0.0; cells]);
    }
}

#[test]
fn a_law_takes_its_limit_at_the_edge_of_its_range() {
    const INFINITY: f64 = f64::INFINITY;
    let points = [
        ("normal", [3.0, 0.0, 0.0], 3.0),
        ("half_normal", [0.0; 3], 0.0),
        ("lognormal", [-INFINITY, 1.0, 0.0], 0.0),
        ("lognormal", [0.0; 3], 1.0),
        ("student_t", [4.0, -2.0, 0.0], -2.0),
        ("uniform", [5.0, 5.0, 0.0], 5.0),
        ("log_uniform", [5.0, 5.0, 0.0], 5.0),
        ("gamma", [0.0, 2.0, 0.0], 0.0),
        ("gamma", [2.0, INFINITY, 0.0], 0.0),
        ("inverse_gamma", [2.0, 0.0, 0.0], 0.0),
        ("exponential", [INFINITY, 0.0, 0.0], 0.0),
        ("beta", [0.0, 2.0, 0.0], 0.0),
        ("beta", [2.0, 0.0, 0.0], 1.0),
        ("beta", [INFINITY, INFINITY, 0.0], 0.5),
        ("negative_binomial", [0.0; 3], 0.0),
        ("negative_binomial", [4.0, -0.0, 0.0], 0.0),
        ("poisson", [-0.0; 3], 0.0),
        ("binomial", [0.0, 0.5, 0.0], 0.0),
        ("binomial", [7.0, 1.0, 0.0], 7.0),
    ];
    let mut generator = Generator::seed_from_u64(1);
    for (name, arguments, point) in points {
        let family = named(name).unwrap();
        let mut draws = [f64::NAN; 12];
        let operands =
            [Operand::Rows(&[arguments[0]; 4]), Operand::Cells(&[arguments[1]; 12]), Operand::One(arguments[2])];
        family.draw(&mut generator, &mut Noise::default(), &mut draws, 3, operands, Atoms::Taken);
        assert_eq!(draws.map(f64::to_bits), [f64::to_bits(point); 12], "{name}{arguments:?}");
        let at = family.log_density(point, arguments);
        assert!(
            if family.support == Domain::Count { at.abs() < 1e-12 } else { at > 50.0 },
            "{name}{arguments:?}: {at}"
        );
        assert_eq!(family.log_density(point + 1.0, arguments), -INFINITY, "{name}{arguments:?}");
    }
    for (name, arguments, limit, its_arguments) in [
        ("negative_binomial", [3.0, INFINITY, 0.0], "poisson", [3.0, 0.0, 0.0]),
        ("student_t", [INFINITY, 1.0, 2.0], "normal", [1.0, 2.0, 0.0]),
    ] {
        assert_eq!(
            named(name).unwrap().log_density(2.0, arguments),
            named(limit).unwrap().log_density(2.0, its_arguments)
        );
    }
    assert_eq!(named("negative_binomial").unwrap().log_density(0.0, [-1.0, 0.0, 0.0]), -INFINITY);
}

#[test]
fn a_tail_of_a_huge_beta_binomial_is_that_of_its_beta_law() {
    for (x, n) in [(2e4, 1e5), (8e4, 1e5), (2e14, 1e15)] {
        let tails = |name: &str, x: f64, arguments| (named(name).unwrap().tails)(x, arguments);
        let own = tails("beta_binomial", x, [n, 2.0, 5.0]);
        let limit = tails("beta", x / n, [2.0, 5.0, 0.0]);
        assert!((0..2).all(|side| (own[side] - limit[side]).abs() < 1e-3), "{own:?} {limit:?}");
    }
}

#[test]
fn a_beta_binomial_of_very_many_trials_keeps_its_digits() {
    for n in [1e11_f64, 1e15, 5e21, 1e100] {
        for x in [0.0, 7.0, n / 2.0] {
            // The probability for the shapes 1 and 2.
            let exact = (2.0 * (n - x + 1.0) / ((n + 1.0) * (n + 2.0))).ln();
            let found = beta_binomial::FAMILY.log_density(x, [n, 1.0, 2.0]);
            assert!((found - exact).abs() < 1e-9, "{x} of {n}: {found}, not {exact}");
        }
    }
}

#[test]
fn densities_of_huge_counts_keep_their_digits() {
    let assert_near = |found: f64, exact: f64| assert!((found - exact).abs() < 1e-4, "{found}, not {exact}");
    for n in [1e11_f64, 1e15, 5e21] {
        let normal = |x: f64, mean: f64, variance: f64| {
            -0.5 * ((x - mean).powi(2) / variance + (std::f64::consts::TAU * variance).ln())
        };
        let x = (n + n.sqrt()).round();
        assert_near(poisson::FAMILY.log_density(x, [n, 0.0, 0.0]), normal(x, n, n));
        assert_near(poisson::WITH_LOG_MEAN.log_density(x, [n, n.ln(), 0.0]), normal(x, n, n));
        assert_near(binomial::FAMILY.log_density(x, [4.0 * n, 0.25, 0.0]), normal(x, n, 0.75 * n));
        assert_near(negative_binomial::FAMILY.log_density(x, [n, n, 0.0]), normal(x, n, 2.0 * n));
        // With a size of 1 the distribution is geometric.
        assert_near(negative_binomial::FAMILY.log_density(2.0 * n, [n, 1.0, 0.0]), -2.0 - n.ln());
        for x in [0.0, 1.0, 7.0] {
            assert_near(binomial::FAMILY.log_density(x, [n, 3.0 / n, 0.0]), poisson::FAMILY.log_density(x, [3.0; 3]));
        }
        assert_near(binomial::FAMILY.log_density(n, [n, 1.0, 0.0]), 0.0);
        assert_near(binomial::FAMILY.log_density(0.0, [n, 0.0, 0.0]), 0.0);
        for (x, p) in [(2.0 * n, 0.5), (1.0, 0.0), (0.0, 1.0)] {
            assert_eq!(binomial::FAMILY.log_density(x, [n, p, 0.0]), f64::NEG_INFINITY);
        }
    }
}

#[test]
fn a_huge_count_leaves_the_densities_of_those_beside_it_as_they_are() {
    let counts = [0.0, 1.0, 6.0, 40.0, 1e12];
    for (family, arguments) in [
        (&poisson::FAMILY, [3.5, 0.0, 0.0]),
        (&poisson::FAMILY, [0.0; 3]),
        (&negative_binomial::FAMILY, [3.5, 0.01, 0.0]),
        (&negative_binomial::FAMILY, [3.5, 1e12, 0.0]),
        (&negative_binomial::FAMILY, [0.0, 2.0, 0.0]),
    ] {
        let mut found = [0.0; 5];
        family.add_log_density(&mut found, 5, Operand::Cells(&counts), arguments.map(Operand::One), Atoms::Taken);
        for (&x, found) in counts.iter().zip(found) {
            let alone = family.log_density(x, arguments);
            assert!(found == alone || (found - alone).abs() < 1e-9, "{x} in {}: {found}, {alone}", family.name);
        }
    }
}
