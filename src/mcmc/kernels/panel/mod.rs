//! Updates for a [panel](ehmm_model::panel) of groups.
//!
//! Given θ the groups are independent. Each has a [weigher](likelihood), which holds something about its path still and
//! gives a weight that stands for its likelihood. A group's own parameters are accepted by its weight alone, and the
//! shared ones by the product. What is held is the same on both sides of a ratio, so no noise adds up over the groups.

pub mod approximation;
pub mod centred;
pub mod exact;
pub mod given;
pub mod guided;
pub mod likelihood;
pub mod likelihoods;
pub mod noncentred;
pub mod own;
pub mod particles;
pub mod pooled;
pub mod priors;
