//! From stored draws to summaries, states and forecasts. Nothing here runs a chain.

mod bands;
mod bounds;
pub(crate) mod centres;
pub mod checks;
pub mod completion;
pub mod display;
pub mod explanation;
pub mod forecast;
pub mod horizon;
pub mod measure;
mod missed_tail;
pub mod provenance;
pub mod reducer;
pub mod sample;
pub mod screen;
pub mod settings;
mod state_rhat;
pub mod states;
pub mod status;
pub mod study;
pub mod summary;
mod tables;
mod unreached;
pub mod verdict;
pub mod warning;

pub use tables::{group_cell, time_cells_of};
