//! The record of a distribution that is undefined.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// One distribution of a model, with the index of its state or observed series.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Role {
    Initial(usize),
    Transition(usize),
    Observation(usize),
}

/// How often a distribution got an argument that is NaN, infinite or outside its range, at a state that can occur. Such
/// a state has weight zero.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub count: u64,
    /// The time and the complaint of the first case.
    pub time: usize,
    pub complaint: String,
}

pub type Faults = BTreeMap<Role, Fault>;

impl Role {
    /// The initial distribution of a state if the part is 0, and its transition if it is 1.
    pub fn of_state(part: usize, state: usize) -> Role {
        [Role::Initial(state), Role::Transition(state)][part]
    }
}
