//! An adaptation window of a panel: some iterations in which only the step sizes adapt, and what was seen in them.

use ehmm_base::error::Result;
use ehmm_dist::scale::Scale;
use ehmm_math::matrix::{Lower, dot};
use ehmm_model::Model;
use ehmm_model::kind::{Route, route};
use ehmm_model::panel::Panel;
use serde::{Deserialize, Serialize};

use crate::adapt::joint::Joint;
use crate::adapt::scales::on_scales;
use crate::adapt::window::{factor, next_block_length, next_step};
use crate::kernels::context::{Context, Tally};
use crate::methods::panel::sweep::Sweep;
use crate::methods::schedule::{Auxiliary, KernelSettings};

/// The target acceptance rate of a random walk of the shared parameters. It is high because many steps are short.
const WALK_ACCEPTANCE: f64 = 0.45;
/// The target is lower where a particle filter's noise refuses half of even the shortest steps.
const NOISY_WALK_ACCEPTANCE: f64 = 0.25;
/// The target acceptance rate of a random walk of a group's own parameters, and the gain of its adaptation.
const OWN_ACCEPTANCE: f64 = 0.35;
const OWN_GAIN: f64 = 10.0;
/// The limits on the step size of a group's own parameters.
const LEAST_OWN_STEP: f64 = 1e-4;
const MOST_OWN_STEP: f64 = 10.0;

/// What one kernel achieved.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    pub cycles: u32,
    /// The sum over cycles of the squared change in each shared parameter.
    pub squared_jumps: Vec<f64>,
    pub independence: Tally,
    walks: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Window {
    length: usize,
    pub done: usize,
    most_draws: usize,
    /// The shared parameters after each iteration, end to end.
    pub thetas: Vec<f64>,
    pub draws: Vec<Joint>,
    pub records: Vec<Record>,
    /// The means of the whole θ on its unconstrained scale, and its sums of squared deviations.
    pub means: Vec<f64>,
    squares: Vec<f64>,
}

impl Window {
    pub fn new(panel: &Panel<dyn Model>, length: usize, kernels: usize, most_draws: usize) -> Self {
        let records = vec![Record { squared_jumps: vec![0.0; panel.roles.shared], ..Record::default() }; kernels];
        let zeros = vec![0.0; panel.whole.parameters.len()];
        Window {
            length,
            done: 0,
            most_draws,
            thetas: Vec::new(),
            draws: Vec::new(),
            records,
            means: zeros.clone(),
            squares: zeros,
        }
    }

    pub fn is_over(&self) -> bool {
        self.done == self.length
    }

    pub fn variances(&self) -> Vec<f64> {
        self.squares.iter().map(|square| square / self.done as f64).collect()
    }

    /// Runs one iteration of the kernel that has some `index`. The shared parameters move on these `scales`.
    pub fn advance<'m>(
        &mut self,
        (panel, sweep): (&'m Panel<dyn Model>, &mut Sweep<'m>),
        context: &mut Context,
        (index, kernel): (usize, &mut KernelSettings),
        (scales, widths): (&[Scale], &[f64]),
    ) -> Result<()> {
        let before = on_scales(scales, &context.state.theta[..scales.len()]);
        let offers = sweep.run(context, kernel, widths)?;
        let record = &mut self.records[index];
        let shared = &context.state.theta[..scales.len()];
        let changes = on_scales(scales, shared).into_iter().zip(before).map(|(to, from)| to - from);
        record.squared_jumps.iter_mut().zip(changes).for_each(|(sum, change)| *sum += change * change);
        record.cycles += 1;
        record.independence = [record.independence, offers.independence].into_iter().sum();
        for (step, is_accepted) in offers.walks {
            record.walks += 1;
            let goal = if kernel.auxiliary == Auxiliary::Nothing { NOISY_WALK_ACCEPTANCE } else { WALK_ACCEPTANCE };
            reshape(&mut kernel.cholesky, &step, (f64::from(is_accepted) - goal) * rate(step.len(), record.walks));
        }
        for (step, &acceptance) in kernel.steps.iter_mut().zip(&sweep.own.acceptances) {
            *step = (*step * factor((acceptance, record.cycles), OWN_ACCEPTANCE, OWN_GAIN))
                .clamp(LEAST_OWN_STEP, MOST_OWN_STEP);
        }
        for ((step_size, own), (_, model)) in
            kernel.step_sizes.iter_mut().zip(sweep.likelihoods.step_sizes()).zip(kernel.auxiliary.runs(panel))
        {
            let acceptance = own.map_or(1.0, |own| own.acceptance);
            *step_size = match route(model) {
                Route::Guided => next_step(*step_size, (acceptance, record.cycles)),
                _ => next_block_length(*step_size, (acceptance, record.cycles), model.structure().times),
            };
        }
        self.thetas.extend(shared);
        self.done += 1;
        let unconstrained = panel
            .whole
            .parameters
            .iter()
            .zip(&context.state.theta)
            .map(|(parameter, &value)| parameter.unconstrained_scale().to_unconstrained(value));
        for ((mean, square), value) in self.means.iter_mut().zip(&mut self.squares).zip(unconstrained) {
            let deviation = value - *mean;
            *mean += deviation / self.done as f64;
            *square += deviation * (value - *mean);
        }
        if self.is_over() || self.draws.len() * self.length < self.done * self.most_draws {
            self.draws.push(Joint { theta: context.state.theta.clone(), path: context.state.path.clone() });
        }
        Ok(())
    }
}

/// How fast a covariance adapts after so many random-walk steps. The head start keeps a window from undoing what the
/// last one learnt.
fn rate(parameters: usize, walks: u32) -> f64 {
    (parameters as f64 * libm::pow(f64::from(walks) + 30.0, -2.0 / 3.0)).min(1.0)
}

/// The robust adaptive Metropolis rule of Vihola (2012): the covariance grows by this share along one step.
fn reshape(cholesky: &mut Lower, step: &[f64], share: f64) {
    let mut noise = step.to_vec();
    let covariance = cholesky.square();
    cholesky.solve(&mut noise);
    let weight = share / dot(&noise, &noise);
    let reshaped =
        Lower::from_fn(step.len(), |row, column| covariance.at(row, column) + weight * step[row] * step[column]);
    reshaped.factor().into_iter().for_each(|factor| *cholesky = factor);
}
