//! Updates for a [panel](ehmm_model::panel) of groups.
//!
//! Given θ the groups are independent. Each has a [weigher](weigher), which holds something about its path still and
//! gives a weight that stands for its likelihood. A group's own parameters are accepted by its weight alone, and the
//! shared ones by the product. What is held is the same on both sides of a ratio, so no noise adds up over the groups.

pub mod carried;
pub mod centred;
pub mod exact;
pub mod given;
pub mod guided;
pub mod laws;
pub mod own;
pub mod particles;
pub mod pooled;
pub mod priors;
pub mod weigher;
pub mod weighers;
