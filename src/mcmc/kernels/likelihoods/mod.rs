//! The [likelihoods](super::likelihood), by what each holds fixed. That of [groups] is the product of any of the others.

pub mod exact;
pub mod given;
pub mod groups;
pub mod guided;
pub mod hierarchy;
pub mod noncentred;
pub mod particles;
pub mod pooled;
pub mod volatility;
