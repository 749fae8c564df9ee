//! Bringing together the problems of a study.

pub mod answer;
pub mod display;
pub mod problems;
mod regression;
pub mod tables;
