//! `auto`: a sweep in each of the ways that the warm-up found fastest, in a fixed order.

use ehmm_base::error::Result;
use ehmm_model::Model;
use ehmm_model::panel::Panel;

use super::sweep::Sweep;
use crate::kernels::context::Context;
use crate::methods::plan::order;
use crate::methods::scheme::Scheme;
use crate::methods::tuning::Tuning;

pub struct Auto<'m> {
    scheme: Scheme,
    order: Vec<usize>,
    sweeps: Vec<Sweep<'m>>,
}

impl<'m> Auto<'m> {
    pub fn new(panel: &'m Panel<dyn Model>, context: &Context, tuning: &Tuning) -> Self {
        let mut scheme = tuning.scheme.clone().expect("the warm-up of a panel makes a scheme");
        scheme.ways.retain(|way| way.cycles > 0);
        let sweeps = scheme.ways.iter().map(|way| Sweep::new(panel, context, tuning, way)).collect();
        Auto { order: order(scheme.ways.iter().map(|way| way.cycles)), sweeps, scheme }
    }

    pub fn step(&mut self, context: &mut Context<'m>) -> Result<()> {
        let index = self.order[context.state.turn as usize];
        context.state.turn = (context.state.turn + 1) % self.order.len() as u32;
        self.sweeps[index].run(context, &self.scheme.ways[index], &self.scheme.widths).map(drop)
    }
}
