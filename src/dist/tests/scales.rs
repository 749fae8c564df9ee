//! The soft scale against its own inverse and against finite differences.

use ehmm_dist::scale::Scale;
use ehmm_test_stats::{assert_slopes, midpoints};

#[test]
fn a_soft_scale_has_an_inverse_and_its_jacobian() {
    for (low, high) in [(0.0, f64::INFINITY), (0.0, 1.0), (-1.0, 1.0), (2.0, 100.0)] {
        for knee in [0.01, 0.3, 3.0] {
            let scale = Scale::Soft { low, high, knee };
            for value in midpoints(-6.0, 6.0 + ((high - low) / knee).min(200.0), 400) {
                let (natural, what) = (scale.to_natural(value), format!("{scale:?} at {value}"));
                assert!(
                    low < natural && natural < high && (scale.to_unconstrained(natural) - value).abs() < 1e-8,
                    "{what}"
                );
                let slope = (scale.to_natural(value + 1e-4) - scale.to_natural(value - 1e-4)) / 2e-4;
                assert!((slope.ln() - scale.log_jacobian(natural)).abs() < 1e-4, "{what}");
                let log_jacobian = |shift: &[f64]| scale.log_jacobian(scale.to_natural(value + shift[0]));
                assert_slopes(&what, &[0.0], &[scale.log_jacobian_slope(value)], log_jacobian);
            }
        }
    }
}
