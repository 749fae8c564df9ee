//! What data of a given shape can show: simulating many sets, fitting each, and holding the fits against the truth
//! (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

pub mod display;
mod outcome;
mod run;
pub mod tables;
pub mod tally;
mod template;

pub use outcome::Outcome;
pub use run::Calibration;
pub use template::Template;
