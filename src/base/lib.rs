//! base

pub mod axis;
pub mod censoring;
pub mod dataset;
pub mod error;
pub mod input;
pub mod period;
pub mod series;
pub mod text;
pub mod wanted;
pub mod yaml;
