//! The draws of short chains, against stored hashes. They may change only together with `ALGORITHM_VERSION`.
//!
//! After raising that, `EHMM_STORE_DRAWS=1 cargo test --test cli draws::` stores the new hashes.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::support::{Desk, EVERY_METHOD, Row, repository};

const HASHES: &str = "tests/reference/draws.json";
const AUTO: &str = "{method: auto}";
/// The grid keys whose defaults [`EVERY_METHOD`] leaves untried.
const OTHER_KEYS: &str = "[{method: ensemble, pool_size: 80, pool_draws: [stratified, lattice]}, \
    {method: staged, pool_size: 16, pool_density: fitted, proposal: independence}]";

/// The model, the data and the grid of each sweep. Between them they reach every method and every move of `auto`.
const SWEEPS: [[&str; 3]; 18] = [
    ["ricker", "ricker.csv", EVERY_METHOD],
    ["ricker", "ricker.csv", OTHER_KEYS],
    ["local_level", "nile.csv", AUTO],
    ["harder/heavy_steps.yaml", "nile.csv", AUTO],
    ["wider/seasonal.yaml", "seasonal.csv", AUTO],
    ["wider/water_samples.yaml", "water_samples.csv, replicates: true", AUTO],
    ["wider/outbreak.yaml", "outbreak.csv", AUTO],
    ["poisson_regimes", "ricker.csv", AUTO],
    ["gaussian_regimes", "nile.csv", AUTO],
    ["poisson_ar1", "occupied_ponds.csv, where: {site: a1}", AUTO],
    ["delayed_ricker", "occupied_ponds.csv, where: {site: a1}", AUTO],
    ["harder/counted_population.yaml", "occupied_ponds.csv, where: {site: a1}", AUTO],
    ["wider/sites.yaml", "sites.csv, group: site", AUTO],
    ["wider/occupied_ponds.yaml", "occupied_ponds.csv, group: site", EVERY_METHOD],
    ["poisson_regimes", "occupied_ponds.csv, group: site", AUTO],
    ["delayed_ricker", "occupied_ponds.csv, group: site", AUTO],
    ["mixed/switching_growth.yaml", "occupied_ponds.csv, where: {site: a1}", AUTO],
    ["mixed/noise_as_state.yaml", "occupied_ponds.csv, where: {site: a1}", AUTO],
];

#[derive(Default, Serialize, Deserialize)]
struct Hashes {
    algorithm_version: u32,
    /// For each chain, its hash and its plan. A name says whether multiply-adds were fused, which changes the draws.
    chains: BTreeMap<String, String>,
}

/// Runs one sweep on a vector path, which is the fastest one if its name is empty.
fn hashes([model, data, grid]: [&str; 3], vector_path: &str) -> Hashes {
    let desk = Desk::new();
    desk.copy(&repository("experiments/models"), ".");
    desk.copy(&repository("experiments/data"), ".");
    desk.write(
        "sweep.yaml",
        format!("{{model: {model}, data: {{path: {data}}}, iterations: 60, seeds: [1], grid: {grid}}}"),
    );
    Desk::finish(desk.command("run sweep.yaml --output out").env("EHMM_SIMD", vector_path), 0);

    let draws = desk.draws("out");
    let mut hashes = Hashes::default();
    for chain in desk.table("out/chains.parquet") {
        let own: Vec<&Row> = draws.iter().filter(|row| row.text("setting") == chain.text("setting")).collect();
        assert_eq!(own.len(), 60);
        let bytes: Vec<u8> = own.iter().flat_map(|row| row.doubles()).flat_map(f64::to_le_bytes).collect();
        let hash: String = Sha256::digest(bytes)[..8].iter().map(|byte| format!("{byte:02x}")).collect();
        let is_fused = chain.text("vector_path") != "portable" || cfg!(target_arch = "aarch64");
        let name =
            format!("{model} on {data}: {}, {}", chain.text("setting"), if is_fused { "fused" } else { "unfused" });
        hashes.chains.insert(name, format!("{hash} {}", chain.text("plan")).trim_end().to_string());
        hashes.algorithm_version = chain.number("first_algorithm_version") as u32;
    }
    hashes
}

#[test]
fn draws_change_only_with_the_algorithm_version() {
    let of_sweeps: Vec<Hashes> = SWEEPS
        .into_par_iter()
        .flat_map(|sweep| ["", "portable"].into_par_iter().map(move |path| hashes(sweep, path)))
        .collect();
    let found = Hashes {
        algorithm_version: of_sweeps[0].algorithm_version,
        chains: of_sweeps.into_iter().flat_map(|hashes| hashes.chains).collect(),
    };
    let stored: Hashes = serde_json::from_slice(&std::fs::read(repository(HASHES)).unwrap()).unwrap();

    if found.algorithm_version == stored.algorithm_version {
        let has_changed = |name: &&String| stored.chains.get(*name).is_some_and(|hash| *hash != found.chains[*name]);
        let changed: Vec<&String> = found.chains.keys().filter(has_changed).collect();
        assert!(changed.is_empty(), "undo the change, or raise ALGORITHM_VERSION: other draws in {changed:#?}");
    }
    if std::env::var_os("EHMM_STORE_DRAWS").is_some() {
        return std::fs::write(repository(HASHES), serde_json::to_string_pretty(&found).unwrap() + "\n").unwrap();
    }
    assert!(
        found.algorithm_version == stored.algorithm_version
            && found.chains.keys().all(|name| stored.chains.contains_key(name)),
        "{HASHES} is out of date; run this test once with EHMM_STORE_DRAWS=1"
    );
}
