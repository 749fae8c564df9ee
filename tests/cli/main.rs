//! Tests that drive the binary, as a user would.

mod commands;
mod deciding;
mod fitting;
#[cfg(unix)]
mod interruptions;
mod resuming;
mod running;
mod support;
mod upgrading;
