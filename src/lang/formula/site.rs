//! Where a formula stands, which decides what it may mention and what that means.

pub const OWN_PARAMETER: &str = "`per_group` parameter";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scope {
    Constant,
    Prior,
    /// The argument of `mean_of` and its like.
    Summary,
    Pool,
    Initial,
    Transition,
    Observation,
    Derived,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Site {
    pub scope: Scope,
    /// The index of the parameter or the state whose distribution it is. Only those before it have their values yet.
    pub owner: usize,
    /// The [layer](ehmm_base::series::Series::layers) whose cells it reads. `None` for those that all the rows of a
    /// time share.
    pub layer: Option<usize>,
    /// The sum of the lags around this part of a formula.
    pub back: usize,
}

impl Site {
    pub fn new(scope: Scope, owner: usize) -> Self {
        Site { scope, owner, layer: None, back: 0 }
    }

    pub fn in_layer(scope: Scope, layer: usize) -> Self {
        Site { layer: Some(layer), ..Site::new(scope, 0) }
    }

    pub fn has_time(self) -> bool {
        !matches!(self.scope, Scope::Constant | Scope::Prior)
    }

    /// Why something of this kind cannot be mentioned here.
    pub fn refusal(self, kind: &str) -> &'static str {
        match (self.scope, kind) {
            (Scope::Constant, _) => "a constant is one fixed number; move it to `definitions`",
            (Scope::Prior, OWN_PARAMETER) => {
                "each group has its own, and this parameter is shared; move it to `per_group` too"
            }
            (Scope::Prior, "parameter") => "a prior may mention only the parameters above it; move that one higher",
            (Scope::Prior, _) => "a prior's arguments must be fixed numbers, or follow from the parameters above it",
            (Scope::Summary, _) => "a summary is taken of data alone",
            (Scope::Pool, "parameter") => {
                "a pool that moved with θ would make the posterior wrong; use only data and constants, or leave the pool out to have one fitted"
            }
            (Scope::Pool, _) => "the states of a pool are drawn independently of the path; use only data and constants",
            (Scope::Initial, "state") => {
                "there is no state before the first time; for its value at that time, use `new`"
            }
            (Scope::Initial, "name") => "no step leads to the first time",
            (Scope::Derived, _) => "a derived quantity is made of parameters, states and covariates",
            _ => "only a pool may use an observation as it stands; for an earlier value, use `lag`",
        }
    }
}
