//! `auto`: a sweep with each of the kernels that the warm-up found fastest, in a fixed order.

use ehmm_base::error::Result;
use ehmm_model::Model;
use ehmm_model::panel::Panel;

use super::sweep::Sweep;
use crate::kernels::context::{Context, Sampler};
use crate::methods::plan::order;
use crate::methods::schedule::Schedule;
use crate::methods::tuning::Tuning;

pub struct Auto<'m> {
    schedule: Schedule,
    order: Vec<usize>,
    sweeps: Vec<Sweep<'m>>,
}

impl<'m> Auto<'m> {
    pub fn new(panel: &'m Panel<dyn Model>, context: &Context, tuning: &Tuning, mut schedule: Schedule) -> Self {
        schedule.kernels.retain(|kernel| kernel.cycles > 0);
        let sweeps = schedule.kernels.iter().map(|kernel| Sweep::new(panel, context, tuning, kernel)).collect();
        Auto { order: order(schedule.kernels.iter().map(|kernel| kernel.cycles)), sweeps, schedule }
    }
}

impl Sampler for Auto<'_> {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let index = self.order[context.state.turn as usize];
        context.state.turn = (context.state.turn + 1) % self.order.len() as u32;
        self.sweeps[index].run(context, &self.schedule.kernels[index], &self.schedule.widths).map(|_| true)
    }
}
