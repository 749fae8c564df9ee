//! The exact formulas against the densities.

use ehmm_dist::distribution::Distribution::{self, Categorical, Plain, ZeroInflated};
use ehmm_dist::families::ALL;
use ehmm_expr::term::Algebra;

const VALUES: [f64; 6] = [-1.0, 0.0, 0.3, 1.0, 2.0, 7.0];
const ARGUMENTS: [f64; 11] = [f64::NAN, f64::INFINITY, -1.0, 0.0, 1e-170, 0.4, 1.0, 3.0, 1e5, 1e14, 1e170];

#[test]
fn an_exact_formula_gives_the_density_or_no_answer() {
    let plain = ALL.iter().map(|&family| Plain(family));
    let inflated = plain.clone().map(|law| ZeroInflated(Box::new(law)));
    let laws: Vec<Distribution> = plain.chain(inflated).chain([Categorical(3)]).collect();
    let mut wrong = Vec::new();
    for law in laws {
        let algebra = Algebra::default();
        let mut answers = None;
        for choice in 0..ARGUMENTS.len().pow(law.count() as u32) {
            let digit = |place: usize| ARGUMENTS[choice / ARGUMENTS.len().pow(place as u32) % ARGUMENTS.len()];
            let arguments: Vec<f64> = (0..law.count()).map(digit).collect();
            let terms: Vec<_> = arguments.iter().map(|&argument| algebra.number(argument)).collect();
            for value in VALUES.into_iter().filter(|&value| !law.is_count() || law.support().contains(value)) {
                let Some(formula) = law.exact_formula(algebra.number(value), &terms) else { continue };
                let (found, exact) = (formula.constant().unwrap(), law.log_density(value, &arguments));
                *answers.get_or_insert(0) += usize::from(found.is_finite());
                let is_right = found == exact || (found - exact).abs() < 1e-8 * (1.0 + exact.abs());
                if !found.is_nan() && !is_right {
                    wrong.push(format!("{} at {value} with {arguments:?}: {found}, not {exact}", law.signature()));
                }
            }
        }
        assert_ne!(answers, Some(0), "{}", law.signature());
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
