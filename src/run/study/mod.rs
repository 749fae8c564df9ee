//! Reading an experiment file.

mod block;
mod data;
mod file;
mod grid;
mod lints;
#[cfg(test)]
mod tests;
