//! The tests of `ehmm-filter`.

mod forward;
mod guide;
mod hmm;
mod kalman;
mod likelihoods;
