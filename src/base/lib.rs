//! What every other crate of ehmm shares: errors, text for messages, YAML, and a data series.
//!
//! A [`Series`](series::Series) is a model's columns on a time [axis], with a gap wherever nothing was observed. A
//! [`Dataset`](dataset::Dataset) is one series, or one for each group. Nothing here reads a data file, so a sampler can
//! hold data without depending on a reader.
//!
//! An [`Error`](error::Error) is a sentence for the user that names the place and the fix. [`yaml`] reads a user's file
//! so that every value remembers its line, and [`text`] writes numbers, lists and suggestions in the same way
//! everywhere.
//!
//! Start at [`series`], and then [`error`].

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
