//! The tests of `ehmm-filter`.

mod guide;
mod hmm;
mod kalman;
mod likelihoods;
