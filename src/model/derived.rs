//! Quantities that are computed from the draws, and play no part in making them.

use std::sync::Arc;

/// Fills in the quantities of θ.
pub type OfParameters = Arc<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;
/// Fills in the quantities at some times, given θ, the first of those times and the states' natural values from then
/// on. Both arrays hold all the times of one before the next. A quantity is NaN where its lag reaches before the first.
pub type OfStates = Arc<dyn Fn(&[f64], usize, &[f64], &mut [f64]) + Send + Sync>;

#[derive(Clone)]
pub struct Derived {
    pub of_parameters: (Vec<String>, OfParameters),
    pub of_states: (Vec<String>, OfStates),
    /// The longest lag in the second.
    pub longest_lag: usize,
}

impl Default for Derived {
    fn default() -> Self {
        let of_states: OfStates = Arc::new(|_, _, _, _| {});
        Derived { of_parameters: (Vec::new(), Arc::new(|_, _| {})), of_states: (Vec::new(), of_states), longest_lag: 0 }
    }
}
