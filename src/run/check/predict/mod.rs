//! Each observed value's distribution given those before it, averaged over posterior draws of θ.

mod normal;
mod place;
mod pooled;
mod series;
mod tail;

pub use series::{Sizes, residuals};
