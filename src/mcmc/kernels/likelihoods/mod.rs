//! The [likelihoods](super::likelihood), by what each holds fixed. The [product] is over groups or factors, each with any of the others.

pub mod exact;
pub mod given;
pub mod guided;
pub mod noncentred;
pub mod particles;
pub mod pooled;
pub mod product;
pub mod volatility;
