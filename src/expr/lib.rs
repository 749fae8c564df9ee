//! Formulas as symbols: [terms](term) that simplify as they are built, their exact [derivatives](derivative), and the
//! [tapes](tape) that compute them for whole arrays or for [single numbers](scalars).

mod derivative;
pub mod functions;
pub mod scalars;
pub mod tape;
pub mod term;
