//! The methods, for a [panel](crate::model::panel) of groups.

mod auto;
mod named;
pub mod sweep;

use super::method::Sums;
use super::parts::Parts;
use crate::error::Result;
use crate::model::Model;
use crate::model::panel::Panel;
use crate::moves::context::Context;

pub enum Grouped<'m> {
    Auto(Box<auto::Auto<'m>>),
    Named(Box<named::Named<'m>>),
}

impl<'m> Grouped<'m> {
    pub fn new(panel: &'m Panel<dyn Model>, parts: &Parts<'_, 'm>) -> Self {
        match parts.setting.method().sums {
            Sums::Chosen => Grouped::Auto(Box::new(auto::Auto::new(panel, parts.context, parts.tuning()))),
            _ => Grouped::Named(Box::new(named::Named::new(panel, parts))),
        }
    }

    /// As [`Sampler::step`](crate::moves::context::Sampler::step).
    pub fn step(&mut self, context: &mut Context<'m>) -> Result<bool> {
        match self {
            Grouped::Auto(auto) => auto.step(context).map(|()| true),
            Grouped::Named(named) => named.step(context),
        }
    }
}
