//! Every method on random small models, against answers that share no code with ehmm.
//!
//! `EHMM_RANDOM_MODELS` sets how many there are; `docs/validation.md` has the command for hundreds.

mod laws;
mod model;
mod terms;

use rayon::prelude::*;

use crate::support::{Desk, seed};
use model::{COVARIATE, Cell, Model, Row};
use terms::Maker;

/// One of about 2,000 sound results is this many standard errors out in one run of 500.
const MOST_ERRORS: f64 = 4.9;
/// A sound result is this many out one time in a hundred.
const RARE_ERRORS: f64 = 2.576;
/// The two grids of an exact answer must agree to this share of the posterior's sd.
const GRID_TOLERANCE: f64 = 0.004;

/// Simulates a series with gaps and censored counts, and writes it. `None` if the model is one that ehmm must refuse.
fn simulate(desk: &Desk, model: &Model, index: u64, censors: bool) -> Option<Vec<Row>> {
    desk.write("model.yaml", model.text());
    desk.write("z.csv", model.rows().fold("time,z".to_string(), |text, row| format!("{text}\n{}", row.1)));
    let flags = format!("--covariates z.csv --seed {index}{}", if model.has_replicates { " --replicates" } else { "" });
    let output = desk.command(&format!("simulate --model model.yaml --time time {flags}")).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    if err.contains("needs some noise") {
        return None;
    }
    assert!(output.status.success() && !out.contains("-0,") && !out.contains("-0\n"), "{}{out}{err}", model.text());
    let row = |(line, (time, _)): (&str, (usize, String))| {
        (time, [1, 2].map(|column| Cell::Exact(line.split(',').nth(column).unwrap().parse().unwrap())))
    };
    let mut data: Vec<Row> = out.lines().skip(1).zip(model.rows()).map(row).collect();
    data[index as usize % COVARIATE.len()].1[0] = Cell::Exact(f64::NAN);
    data[3].1[1] = Cell::Exact(f64::NAN);
    if let (true, Cell::Exact(first), Cell::Exact(second)) =
        (censors && model.observations[1].is_count(), data[1].1[1], data[5].1[1])
    {
        data[1].1[1] = Cell::Below(first + 2.0);
        data[5].1[1] = if second > 0.0 { Cell::Above(second - 1.0) } else { Cell::Below(1.0) };
    }
    let write = |cell: Cell| match cell {
        Cell::Exact(value) => value.to_string(),
        Cell::Below(bound) => format!("<{bound}"),
        Cell::Above(bound) => format!(">{bound}"),
    };
    let rows = data
        .iter()
        .zip(model.rows())
        .map(|((_, cells), (_, place))| format!("{place},{},{}\n", write(cells[0]), write(cells[1])));
    desk.write("data.csv", format!("time,z,y0,y1\n{}", rows.collect::<String>()));
    Some(data)
}

/// For each method, by how many standard errors it misses the exact mean; `None` where it says it has not converged.
/// Only a named method may say so, since `auto` is what users rely on.
fn check(index: u64, ess: u32) -> Vec<Option<f64>> {
    let desk = Desk::new();
    let mut maker = Maker::new(index);
    let (model, exact, error) = loop {
        let model = Model::random(&mut maker);
        let Some(data) = simulate(&desk, &model, index, maker.is_wide) else { continue };
        let [coarse, (mean, sd)] = [false, true].map(|is_fine| model.posterior(&data, is_fine));
        // A gap changes what a lag of the series reads.
        assert!(
            mean.is_finite() || model.has_echo,
            "`simulate` gave impossible data:\n{}{}",
            model.text(),
            desk.read("data.csv")
        );
        if (coarse.0 - mean).abs() < GRID_TOLERANCE * sd {
            break (model, mean, (coarse.0 - mean).abs());
        }
    };
    let draws = maker.one_of(&["independent", "stratified", "lattice"]);
    let proposal = maker.one_of(&["adapted", "independence"]);
    let others = if model.has_density() { "metropolis, single, ensemble, staged, particle_gibbs, " } else { "" };
    let sweep = format!(
        "model: model.yaml\ndata: {{path: data.csv, time: time, allow_constant: true, replicates: {}}}\niterations: 200000\n\
         until: {{ess: {ess}}}\nseeds: [{index}, {}]\n\
         grid: {{method: [{others}pmmh, auto], \
         pool_size: 24, updates_per_pool: 3, stage_one_length: 3, pool_draws: {draws}, proposal: {proposal}}}",
        model.has_replicates,
        index + 1
    );
    let case = format!("model {index}:\n{}{}{sweep}\n", model.text(), desk.read("data.csv"));
    desk.write("sweep.yaml", &sweep);
    let output = desk.command("run sweep.yaml --output out --threads 1").output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && !said.contains("undefined"), "{case}{said}");
    let miss = |row: crate::support::Row| {
        let errors = (row.number("mean") - exact) / row.number("mcse").hypot(error);
        let is_trusted = row.number("converged") == 1.0;
        if !is_trusted || errors.abs() > MOST_ERRORS {
            println!(
                "{case}{} gave {} for {exact}, {errors:.1} errors out. {}\n",
                row.text("setting"),
                row.number("mean"),
                row.text("warning")
            );
        }
        assert!(is_trusted || row.text("method") != "auto", "`auto` did not converge on model {index}");
        is_trusted.then_some(errors)
    };
    desk.table("out/summary.parquet").into_iter().map(miss).collect()
}

#[test]
fn every_method_matches_the_exact_posterior_of_random_models() {
    let (count, ess) = std::env::var("EHMM_RANDOM_MODELS").map_or((6, 1000), |count| (count.parse().unwrap(), 3000));
    let results: Vec<Option<f64>> =
        (0..count).into_par_iter().flat_map_iter(|index| check(6 * (seed() - 1) + index, ess)).collect();
    let misses: Vec<f64> = results.iter().flatten().map(|errors| errors.abs()).collect();
    let total = misses.len() as f64;
    let worst = misses.iter().copied().fold(0.0, f64::max);
    let rare = misses.iter().filter(|&&miss| miss > RARE_ERRORS).count() as f64;
    let typical = (misses.iter().map(|miss| miss * miss).sum::<f64>() / total).sqrt();
    println!(
        "{count} models: {total} of {} settings converged. In standard errors, their root mean square miss is \
         {typical:.2} and the worst {worst:.1}; {rare} are beyond {RARE_ERRORS}, where chance gives {:.0}.",
        results.len(),
        0.01 * total
    );
    assert!(worst < MOST_ERRORS && rare < 0.01 * total + 4.0 * (0.01 * total).sqrt() + 1.0);
    assert!(total > 0.85 * results.len() as f64 && typical > 0.6);
}
