//! The methods that a user can name. Each is a short list of moves, in a file of its own.

pub mod cost;
pub mod engines;
mod method;
mod parts;
pub mod plan;
pub mod rates;
mod resolve;
pub mod setting;
pub mod tuning;

pub use method::{Marginalisation, Method};
pub use parts::Parts;

macro_rules! register {
    ($($name:ident),+) => {
        $(pub mod $name;)+
        /// Every method. A new one is a file in this folder and a name in this list.
        pub static METHODS: &[&Method] = &[$(&$name::METHOD),+];
    };
}

register!(metropolis, single, ensemble, staged, pmmh, particle_gibbs, auto);

pub fn named(name: &str) -> Option<&'static Method> {
    METHODS.iter().copied().find(|method| method.name == name)
}
