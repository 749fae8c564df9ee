//! lang

pub mod built_in;
pub mod definition;
pub mod formula;
