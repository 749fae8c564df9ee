//! What `ehmm fit` says of its choice of moves.

use ehmm_base::error::Result;
use ehmm_mcmc::methods::auto::simplest;
use ehmm_model::Model;
use ehmm_run::reduce::explanation;
use ehmm_run::reduce::status::ChainState;

use super::terminal::{print, print_table, say};

/// Prints what the formulas allow. That is known before any chain starts.
pub fn structure(model: &dyn Model) -> Result<()> {
    explanation::simplification(model).map_or(Ok(()), |sentence| print(&sentence))?;
    let model = simplest(model);
    print(&explanation::outline(model))?;
    print_table(&explanation::distributions(model), 3)?;
    let obstacles = explanation::obstacles(model);
    print(&format!(
        "\n{}\n",
        if obstacles.is_empty() {
            "Nothing in the model rules out a faster move.".into()
        } else {
            obstacles.join("\n")
        }
    ))
}

/// Says what the chains chose, and why if that is wanted `in_full`.
pub fn moves(model: &dyn Model, chains: &[ChainState], in_full: bool) -> Result<()> {
    let model = simplest(model);
    explanation::choice(model, chains)
        .into_iter()
        .chain(explanation::divergences(chains))
        .chain(explanation::open_signs(model, chains))
        .for_each(|line| say(&line));
    if !in_full {
        return Ok(());
    }
    let Some(table) = explanation::measurements(chains) else {
        return print("These chains have no record of their warm-up; --restart would make one.\n");
    };
    print("The moves that each warm-up tried, with their measured gain and their modelled cost:")?;
    print_table(&table, 2)?;
    explanation::unsuited(model, chains).map_or(Ok(()), |sentence| print(&sentence))?;
    print("")
}
