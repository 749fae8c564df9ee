//! The model language: from a model file and some data to a [`Model`](ehmm_model::Model).
//!
//! A [`Definition`](definition::Definition) is a [built-in model](built_in) or a file, with any priors and constants
//! replaced. Binding it to data compiles its [formulas](formula) into programs of array operations. Whatever depends on
//! the data alone is computed then, and whatever depends on the states but not on θ is computed once for each pool.
//!
//! The model keeps its [formulas](ehmm_model::formulas), from which its derivatives and its trellis are worked out. Every
//! error names the line and the column of the formula at fault.
//!
//! Start at [`definition`], and then [`formula`]. `docs/models.md` describes the language for users.

mod absences;
pub mod built_in;
pub mod definition;
pub mod formula;
