//! mcmc

pub mod adapt;
pub mod chain;
pub mod kernels;
pub mod methods;
