//! The methods, for a [panel](ehmm_model::panel) of groups.

mod auto;
mod named;
pub mod sweep;

use ehmm_base::error::Result;
use ehmm_model::Model;
use ehmm_model::panel::Panel;

use super::method::Marginalisation;
use super::parts::Parts;
use crate::kernels::context::Context;

pub enum Grouped<'m> {
    Auto(Box<auto::Auto<'m>>),
    Named(Box<named::Named<'m>>),
}

impl<'m> Grouped<'m> {
    pub fn new(panel: &'m Panel<dyn Model>, parts: &Parts<'_, 'm>) -> Self {
        match parts.setting.method().marginalisation {
            Marginalisation::Chosen => Grouped::Auto(Box::new(auto::Auto::new(panel, parts.context, parts.tuning()))),
            _ => Grouped::Named(Box::new(named::Named::new(panel, parts))),
        }
    }

    /// Runs one iteration, and returns whether θ and the path are then a joint draw.
    pub fn step(&mut self, context: &mut Context<'m>) -> Result<bool> {
        match self {
            Grouped::Auto(auto) => auto.step(context).map(|()| true),
            Grouped::Named(named) => named.step(context),
        }
    }
}
