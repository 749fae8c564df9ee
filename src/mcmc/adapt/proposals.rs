//! The random walk and the independence proposal that are fitted to draws of θ, or of some of its parameters.

use ehmm_dist::scale::Scale;
use ehmm_math::matrix::Moments;
use ehmm_math::simd::random::Generator;
use serde::{Deserialize, Serialize};

use crate::kernels::independence::IndependenceProposal;
use crate::kernels::mixture::Mixture;
use crate::methods::tuning::Steps;

/// The shares of independence proposals from the fit on the natural scale, and from the distribution with heavy tails.
const SHARES: [f64; 2] = [0.3, 0.12];
/// This share of the remaining independence proposals comes from the fit to the tempered posterior.
const WIDE_SHARE: f64 = 0.35;
/// The share of each variance that is added so that a covariance has a factor.
pub const RAISE: f64 = 1e-4;

/// Draws of the whole of θ, laid end to end.
#[derive(Clone, Copy)]
pub struct Draws<'a> {
    pub natural: &'a [f64],
    pub unconstrained: &'a [f64],
    pub scales: &'a [Scale],
    /// How many independent ones they are worth, and the share by which their covariance may fall short.
    pub effective: f64,
    pub doubt: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Proposals {
    /// The indices in θ of the parameters that they move.
    pub members: Vec<usize>,
    /// The last fit on the unconstrained scale, and the one to the tempered posterior once that is over.
    fitted: Mixture,
    wide: Option<Mixture>,
}

impl Proposals {
    /// Starts the proposals for some `members` of θ. In every method of this type, the moments are those of the whole
    /// of θ.
    pub fn new(members: Vec<usize>, moments: &Moments) -> Self {
        Proposals { fitted: Mixture::single(&moments.of_some(&members)), members, wide: None }
    }

    pub fn has_ended_tempering(&self) -> bool {
        self.wide.is_some()
    }

    /// Makes the proposals from the moments alone, with no mixture on the natural scale.
    pub fn plain_steps(&self, moments: &Moments, raise: f64) -> Steps {
        self.steps(&moments.of_some(&self.members), raise, None)
    }

    fn steps(&self, moments: &Moments, raise: f64, natural: Option<Mixture>) -> Steps {
        let unconstrained = self.wide.iter().fold(self.fitted.clone(), |core, wide| core.join(wide, WIDE_SHARE));
        let cholesky = moments.factor(raise);
        Steps {
            independence: IndependenceProposal::new(unconstrained, natural, &moments.mean, &cholesky, SHARES),
            cholesky,
        }
    }

    pub fn fit(&mut self, draws: Draws, moments: &Moments, generator: &mut Generator) -> Steps {
        let own = |thetas: &[f64]| -> Vec<f64> {
            thetas.chunks(draws.scales.len()).flat_map(|theta| self.members.iter().map(|&index| theta[index])).collect()
        };
        let natural = own(draws.natural);
        let unconstrained = own(draws.unconstrained);
        let moments = moments.of_some(&self.members);
        self.fitted = Mixture::fit(&unconstrained, &moments, draws.effective, generator);

        let whole = Moments::of(&natural, self.members.len()).scaled(1.0 + draws.doubt);
        let is_useful = self.members.iter().any(|&index| draws.scales[index] != Scale::Identity)
            && whole.variances().iter().all(|variance| (variance * variance).is_normal());
        let on_natural = is_useful.then(|| Mixture::fit(&natural, &whole, draws.effective, generator));
        self.steps(&moments, RAISE, on_natural)
    }

    /// Keeps the last fit for the tails, and starts again from the moments of the true posterior.
    pub fn end_tempering(&mut self, moments: &Moments) -> Steps {
        self.wide = Some(std::mem::replace(&mut self.fitted, Mixture::single(&moments.of_some(&self.members))));
        self.plain_steps(moments, RAISE)
    }
}
