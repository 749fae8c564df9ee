//! run

pub mod calibrate;
pub mod check;
pub mod experiment;
pub mod reduce;
pub mod store;
pub mod sweep;
