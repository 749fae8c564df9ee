//! The marginal likelihood, by importance sampling over θ with a likelihood that is exact or unbiased (Tran, Scharth,
//! Pitt and Kohn, 2013).

mod likelihood;
mod own;
mod pilot;
mod sampling;

pub use likelihood::Likelihood;
pub use pilot::{Allowance, Choice, choose};
pub use sampling::{Weighted, first_draws, is_enough, sample};
