use ehmm_math::simd::random::{self, Generator};
use ehmm_test_stats::seed;
use rand::SeedableRng;

use super::{Departure, FALSE_ALARMS, Point, Track, search};

/// So many groups, times and replicates, with standard normal residuals plus a `signal` at each time. One time in seven
/// is missing.
fn track([groups, times, copies]: [usize; 3], signal: impl Fn(usize) -> f64, generator: &mut Generator) -> Track {
    let places = (0..groups).flat_map(|part| (0..times * copies).map(move |row| (part, row / copies)));
    let mut points: Vec<Point> = places
        .filter(|place| place.1 % 7 != 3)
        .map(|(part, time)| Point { part, time, place: time, ..Point::default() })
        .collect();
    let mut noise = vec![0.0; points.len()];
    random::normals(generator, &mut noise);
    for (point, noise) in points.iter_mut().zip(noise) {
        point.residual = noise + signal(point.time);
        point.value = point.residual;
    }
    Track::new(points)
}

#[test]
fn independent_residuals_get_a_finding_no_more_often_than_is_stated() {
    const SETS: usize = 1500;
    let mut generator = Generator::seed_from_u64(seed() as u64);
    for layout in [[1, 1, 1], [1, 12, 1], [1, 100, 1], [1, 30, 3], [20, 6, 1]] {
        let alarms =
            (0..SETS).filter(|_| !search(track(layout, |_| 0.0, &mut generator), 1, 0).is_empty()).count() as f64;
        let most = FALSE_ALARMS * SETS as f64;
        assert!(alarms < most + 3.0 * most.sqrt() && (layout[1] < 30 || alarms > 0.25 * most), "{layout:?}: {alarms}");
    }
}

#[test]
fn each_fault_is_named_first() {
    type Case = (fn(usize) -> f64, fn(Departure, &[usize]) -> bool);
    let cases: [Case; 6] = [
        (
            |time| 9.0 * f64::from(time == 40),
            |departure, times| matches!(departure, Departure::Outlier(at) if times[at] == 40),
        ),
        (
            |time| 3.25 - 5.0 * f64::from(time >= 70),
            |departure, times| matches!(departure, Departure::Shift { start, is_up: false, .. } if times[start].abs_diff(70) <= 2),
        ),
        (
            |time| 2.0 * (time as f64 * std::f64::consts::TAU / 12.0).sin(),
            |departure, _| departure == Departure::Season(12.0),
        ),
        (|time| 5.0 * f64::from(time % 10 == 0) - 0.5, |departure, _| departure == Departure::Season(10.0)),
        (|_| 1.0, |departure, _| departure == Departure::Drift { is_up: true, is_steady: true }),
        (
            |time| 0.06 * (100.0 - time as f64),
            |departure, _| departure == Departure::Drift { is_up: false, is_steady: false },
        ),
    ];
    let mut generator = Generator::seed_from_u64(seed() as u64);
    for (index, (signal, is_right)) in cases.into_iter().enumerate() {
        let track = track([1, 200, 1], signal, &mut generator);
        let times: Vec<usize> = track.points.iter().map(|point| point.time).collect();
        let found = search(track, 1, 0);
        assert!(is_right(found[0].0, &times), "case {index}: {found:?}");
    }
}

#[test]
fn a_lag_a_spread_and_zeros_are_named() {
    let mut generator = Generator::seed_from_u64(seed() as u64);
    let mut changed = |change: fn(&mut [Point], usize)| {
        let mut points = track([1, 600, 1], |_| 0.0, &mut generator).points;
        (0..points.len()).for_each(|index| change(&mut points, index));
        search(Track::new(points), 1, 0).into_iter().map(|found| found.0).collect::<Vec<Departure>>()
    };
    let lagged = changed(|points, index| {
        let earlier = points[..index]
            .iter()
            .rfind(|point| point.time + 5 == points[index].time)
            .map_or(0.0, |point| point.residual);
        points[index].residual = 0.9 * points[index].residual + 0.45 * earlier;
    });
    assert!(matches!(lagged[0], Departure::Autocorrelation { lag: 5, value } if value > 0.25), "{lagged:?}");
    assert!(
        changed(|points, index| points[index].residual *= 1.4)
            .iter()
            .any(|departure| matches!(departure, Departure::Marginal(1.2..1.6)))
    );
    // A false alarm of another kind hides underdispersion.
    let narrow = [(); 3].map(|()| changed(|points, index| points[index].residual *= 0.7));
    assert!(
        narrow.iter().any(|residual_tests| matches!(residual_tests[..], [Departure::Marginal(0.6..0.8)])),
        "{narrow:?}"
    );
    let zeros = changed(|points, index| (points[index].zero, points[index].value) = (Some(0.1), (index % 4) as f64));
    assert!(matches!(zeros[0], Departure::Zeros { seen: 129, expected: 51.0..52.0 }), "{zeros:?}");
}
