//! An experiment: a problem, and the checked list of chains to run on it.

mod design;
mod identity;
pub mod keys;
mod limits;
pub mod names;
pub mod problem;
mod reading;
pub mod refinement;
mod shares;

pub use design::{Design, Entry, Job, Labels, MOST_ITERATIONS, Reason, Stop, USUAL_BURN_IN, Until};
pub use limits::{MOST_PARTICLES, MOST_UPDATES_PER_POOL, check_memory};
pub use names::Names;
pub use problem::Problem;
pub use reading::{read_for, request_for};
pub use shares::{Deal, Price, Priced, Shard, Share};

pub struct Experiment {
    pub problem: Problem,
    pub design: Design,
}

impl Experiment {
    /// Those that its file gave it, or else those of its model's file and its data's.
    pub fn names(&self) -> Names {
        self.design.names.clone().unwrap_or_else(|| {
            let model = names::stem(&self.problem.definition.recipe.name);
            let data = names::stem(&self.problem.data.first().file);
            Names { problem: names::folder_name([model.as_str(), &data]), model, data, ..Names::default() }
        })
    }
}
