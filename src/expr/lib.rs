//! Formulas as symbols, with exact derivatives.
//!
//! Expressions are nodes of a [graph] in which equal parts are shared. A [`Term`](term::Term) is one that simplifies as
//! it is built.
//! Its gradient is another term, made by reverse-mode differentiation: for f(g₁, …, gₙ), each gᵢ receives the adjoint
//! of f times ∂f/∂gᵢ. So second derivatives need nothing new.
//!
//! Two interpreters compute terms. A [`Tape`](tape::Tape) runs each operation over many times at once, and
//! [`Scalars`](scalars::Scalars) runs them one number at a time, for a recursion in which each step needs the last.
//! A [`Table`](table::Table) is made of tapes, and computes terms at every pair of a time and a state.
//!
//! Start at [`graph`]. A new function is one entry in [`op`], and the compiler then asks for its derivative.

mod derivative;
pub mod graph;
pub mod op;
pub mod scalars;
pub mod table;
pub mod tape;
pub mod term;
