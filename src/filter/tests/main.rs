//! The tests of `ehmm-filter`.

mod cut;
mod forward;
mod guide;
mod hmm;
mod kalman;
mod likelihoods;
mod switching;
mod volatility;
