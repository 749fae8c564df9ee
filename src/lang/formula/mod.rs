//! Models written as formulas.
//!
//! A model file is [parsed](syntax) into a [description]. Given data, its formulas are
//! resolved into one graph in which equal parts are shared and whatever depends only on data is
//! already computed. Each distribution then gets a program of array operations. The parts that depend on the
//! states but not on θ are features, which a pool computes once.

pub mod bind;
mod builder;
mod calls;
mod checks;
mod columns;
mod dependencies;
mod derived;
pub mod description;
mod features;
mod forms;
pub mod groups;
pub mod law;
pub mod model;
mod observations;
mod periods;
mod pick;
mod pooling;
mod priors;
mod program;
mod resolver;
mod site;
mod source;
mod steps;
mod summaries;
pub mod syntax;
