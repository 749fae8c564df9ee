//! Tests that drive the binary, as a user would.

mod commands;
mod counts;
mod deciding;
mod fitting;
#[cfg(unix)]
mod interruptions;
mod random;
mod resuming;
mod running;
mod support;
mod upgrading;
