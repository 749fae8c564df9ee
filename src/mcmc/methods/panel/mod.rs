//! `auto` for a [panel](ehmm_model::panel) whose groups have parameters of their own, or no exact likelihood.

pub mod auto;
pub mod sweep;
