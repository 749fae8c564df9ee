//! Tests that drive the binary, as a user would.

mod calibrating;
mod checking;
mod commands;
mod comparing;
mod counts;
mod deciding;
mod draws;
mod explaining;
mod faults;
mod figures;
mod fitting;
mod groups;
#[cfg(unix)]
mod interruptions;
mod library;
mod lints;
mod posterior;
mod random;
mod reading;
mod refining;
mod resuming;
mod running;
#[cfg(unix)]
mod slurm;
mod stored;
mod studies;
mod support;
mod tutorial;
mod upgrading;
mod wider;
