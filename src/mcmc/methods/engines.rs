//! The likelihood under each move of `auto`, for one series and for groups alike.

use ehmm_filter::exact::Exact;
use ehmm_filter::hmm::source::Source;
use ehmm_filter::volatility::Volatilities;
use ehmm_model::kind::{Route, route};

use super::plan::{Move, MoveSettings};
use super::tuning::Tuning;
use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::likelihoods::given::{Given, Renewal};
use crate::kernels::likelihoods::guided::Guided;
use crate::kernels::likelihoods::noncentred::NonCentred;
use crate::kernels::likelihoods::pooled::Pooled;
use crate::kernels::likelihoods::product::{Product, product};
use crate::kernels::panel::centred::Centred;
use crate::kernels::panel::hierarchy::Hierarchy;
use crate::kernels::panel::own::Own;
use crate::kernels::runs::Run;

/// The likelihood of the run that has some index, in its own context.
fn of_run(tuning: &Tuning, settings: &MoveSettings, (index, run): (usize, &Run), own: &Context) -> Box<dyn Likelihood> {
    let (plan, evaluator) = (&tuning.plan, &own.evaluator);
    let filter = |size| run.filter(evaluator, size);
    // A trajectory moves the noise itself, and a flip has no need to.
    let renews = !matches!(settings.kind, Move::Gradient | Move::Flip(_));
    match settings.of_run(index) {
        Move::Ensemble(size) => {
            let times = plan.first..evaluator.structure.times;
            let source = Source::fitted_lattice(&tuning.pool_cdfs[run.entries.clone()], times, size);
            Box::new(Pooled::new(own, source, None).after_filter(own, plan.refresh_period))
        }
        Move::Particles(size) => Box::new(filter(size)),
        Move::Gibbs(size) => Box::new(Given::new(own, Renewal::Filter(filter(size)))),
        kind if kind.is_exact(run) => Box::new(Exact::new(evaluator)),
        Move::Gradient if !plan.sites.is_empty() => Box::new(Volatilities::new(evaluator, &plan.sites)),
        _ if route(run.model) == Route::Guided => Box::new(Guided::new(own, &plan.references[index], renews)),
        _ => Box::new(NonCentred::new(own, &plan.references[index], renews, run.steps())),
    }
}

/// The likelihood under a move, if the model's groups have parameters of their own.
pub fn hierarchy<'m>(context: &Context<'m>, tuning: &Tuning, settings: &MoveSettings) -> Option<Hierarchy<'m>> {
    let model = context.evaluator.model;
    let panel = model.panel().filter(|panel| panel.own() > 0)?;
    Some(Hierarchy {
        groups: Product::new(context, settings.kind.runs(model), &|index, run, own| {
            of_run(tuning, settings, (index, run), own)
        }),
        own: Own::new(panel, settings.approximation.clone()),
        centred: Centred::new(panel, &tuning.plan.widths),
        updates: settings.kind.updates(model)[1],
    })
}

pub fn likelihood<'m>(context: &Context<'m>, tuning: &Tuning, settings: &MoveSettings) -> Box<dyn Likelihood + 'm> {
    match hierarchy(context, tuning, settings) {
        Some(hierarchy) => Box::new(hierarchy),
        None => product(context, settings.kind.runs(context.evaluator.model), &|index, run, own| {
            of_run(tuning, settings, (index, run), own)
        }),
    }
}
