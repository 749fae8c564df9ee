//! One iteration of `auto`, in one way.
//!
//! The parameters that only priors read move in the centred form. Then each group gets a new path, and new parameters of
//! its own. Last, the shared parameters move, and carry all that along. The first and the last interweave the two forms
//! (Yu and Meng, 2011).

use ehmm_base::error::Result;
use ehmm_filter::hmm::source::Source;
use ehmm_filter::likelihood::Exact;
use ehmm_filter::particle::Filter;
use ehmm_math::simd::random;
use ehmm_math::simd::reduce::sum;
use ehmm_model::Model;
use ehmm_model::kind::{Route, route};
use ehmm_model::panel::Panel;

use crate::kernels::context::{Context, Tally};
use crate::kernels::panel::carried::Carried;
use crate::kernels::panel::centred::Centred;
use crate::kernels::panel::exact::Summed;
use crate::kernels::panel::given::{Given, Renewal};
use crate::kernels::panel::own::Own;
use crate::kernels::panel::pooled::Pooled;
use crate::kernels::panel::weigher::Weigher;
use crate::kernels::panel::weighers::Weighers;
use crate::kernels::proposal::{Point, Proposer};
use crate::kernels::steered::Steered;
use crate::methods::plan::FREEING_PARTICLES;
use crate::methods::scheme::{Holding, Way};
use crate::methods::tuning::Tuning;

/// What became of the proposals for the shared parameters.
#[derive(Default)]
pub struct Offers {
    pub jumps: Tally,
    /// Each step of the walk on the scales of the move, and whether it was accepted.
    pub walks: Vec<(Vec<f64>, bool)>,
}

pub struct Sweep<'m> {
    panel: &'m Panel<dyn Model>,
    pub weighers: Weighers<'m>,
    pub own: Own<'m>,
    centred: Centred<'m>,
    proposer: Proposer,
}

impl<'m> Sweep<'m> {
    pub fn new(panel: &'m Panel<dyn Model>, context: &Context, tuning: &Tuning, way: &Way) -> Self {
        let weighers =
            Weighers::new((panel, context), way.holding.runs(panel), |run, groups, context| -> Box<dyn Weigher> {
                let evaluator = &context.evaluator;
                let first = groups.start;
                let steps = groups.clone().map(|group| panel.steps(first, group));
                let filter = |size: usize| Filter::whole(evaluator, size);
                match (way.holding, route(evaluator.model)) {
                    (Holding::Noise, Route::Exact) => Box::new(Summed {
                        filter: Exact::new(evaluator),
                        ends: steps.map(|steps| steps.end - 1).collect(),
                    }),
                    (Holding::Noise, Route::Guide) => {
                        Box::new(Steered::new(context, &way.references[run], way.dials[run]))
                    }
                    (Holding::Noise, _) => Box::new(Carried::new(context, &way.references[run], steps.collect())),
                    (Holding::Pool, _) => {
                        let shapes = &tuning.shapes[panel.entries(groups)];
                        let times = 0..evaluator.structure.times;
                        let source = Source::fitted_lattice(shapes, times, way.sizes[first]);
                        Box::new(Pooled::new(context, source, None, Some(filter(FREEING_PARTICLES))))
                    }
                    (Holding::Path, _) => {
                        Box::new(Given::new(context, Renewal::Filter(Box::new(filter(way.sizes[first])))))
                    }
                    (Holding::Nothing, _) => Box::new(filter(way.sizes[first])),
                }
            });
        let proposer = Proposer::walk(&tuning.scales, way.spread.clone()).varied().with_jumps(&tuning.steps.jumps);
        Sweep { panel, weighers, own: Own::new(panel), centred: Centred::new(panel), proposer }
    }

    pub fn open(&mut self, context: &mut Context<'m>, way: &Way) -> Result<()> {
        self.own.enter(&context.state.theta, &way.parabolas);
        self.weighers.open(context, &way.dials)
    }

    /// With no `widths` and no updates of the shared parameters, those stay where they are.
    pub fn run(&mut self, context: &mut Context<'m>, way: &Way, widths: &[f64]) -> Result<Offers> {
        if !widths.is_empty() {
            self.centred.update(context, widths);
        }
        self.open(context, way)?;
        for _ in 0..way.updates.1 {
            self.own.update(context, &mut self.weighers, None)?;
            self.own.update(context, &mut self.weighers, Some(&way.steps))?;
        }
        let offers = self.update_shared(context, way)?;
        self.weighers.close(context).map(|()| offers)
    }

    /// The rise in the log density, but for their own prior, if the shared parameters were these.
    pub fn rise(&mut self, context: &mut Context<'m>, way: &Way, shared: &[f64]) -> f64 {
        match self.own.carry(shared, &way.parabolas) {
            prior if prior.is_finite() => {
                prior + self.weighers.weigh(context, &self.own.theta, true) - sum(&self.weighers.current)
            }
            _ => f64::NEG_INFINITY,
        }
    }

    fn update_shared(&mut self, context: &mut Context<'m>, way: &Way) -> Result<Offers> {
        let shared = &self.panel.shared;
        let mut offers = Offers::default();
        if way.updates.0 == 0 {
            return Ok(offers);
        }
        let [mut current, mut proposed] = [(); 2].map(|()| Point::new(shared.parameters.len()));
        self.proposer.set_spread(&way.spread);
        self.proposer.locate(shared, &context.state.theta, &mut current);
        for _ in 0..way.updates.0 {
            let is_jump = random::uniform(&mut context.generator) < way.jump_share;
            self.proposer.draw(shared, Some(&current).filter(|_| !is_jump), &mut context.generator, &mut proposed);
            let threshold = current.threshold(&proposed, is_jump, 1.0, &mut context.generator);
            let is_accepted = threshold < f64::INFINITY && self.rise(context, way, &proposed.theta) > threshold;
            match is_jump {
                true => _ = offers.jumps.record(is_accepted),
                false => offers
                    .walks
                    .push((proposed.free.iter().zip(&current.free).map(|(to, from)| to - from).collect(), is_accepted)),
            }
            if context.counts.parameters.record(is_accepted) {
                context.state.theta.copy_from_slice(&self.own.theta);
                self.own.accept();
                self.weighers.accept(context, |_| true)?;
                std::mem::swap(&mut current, &mut proposed);
            }
        }
        Ok(offers)
    }
}
