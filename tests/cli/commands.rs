//! The smaller commands, and users' text in what they write.

use crate::support::{COUNTS, Desk, experiment};

#[test]
fn init_writes_an_experiment_and_never_overwrites() {
    let desk = Desk::new();
    desk.ehmm("init", 0).says("ehmm run experiment.yaml");
    desk.ehmm("run experiment.yaml --dry-run", 0).says("100 times, 50 unobserved");
    desk.ehmm("init", 2).says("exists already");
}

#[test]
fn simulate_is_seeded_and_leaves_early_times_unobserved() {
    let desk = Desk::new();
    let series = |seed: u32| desk.ehmm(&format!("simulate --length 30 --unobserved 2 --states --seed {seed}"), 0).out;
    assert!(
        series(1) == series(1)
            && series(1) != series(2)
            && series(1).starts_with("time,y,m\n1,,")
            && series(1).lines().count() == 31
    );
    desk.ehmm("simulate --set sigma=7", 2).says("--set: `sigma` must be strictly between");
    desk.ehmm("simulate --output counts.csv", 2).says("exists already");
}

#[test]
fn export_prints_the_draws_after_the_burn_in() {
    let desk = Desk::new();
    desk.run(&experiment(50, "[7, 9]", "{method: auto}", ""), "out", 0);
    let csv = desk.ehmm("export out --setting auto", 0).out;
    assert!(csv.starts_with(".chain,.iteration,r,sigma,phi\n1,1,") && csv.lines().count() == 91);
    assert!(csv.trim_end().ends_with(&desk.table("out/draws")[99].number("phi").to_string()));
    desk.ehmm("summarize out --save-paths", 0);
    let csv = desk.ehmm("export out --states", 0).out;
    let first = &desk.table("out/paths")[0];
    assert!(
        csv.starts_with(".chain,.iteration,m[1],m[2],")
            && csv.contains(&format!("m[9]\n1,1,{},", first.number("value")))
    );
    desk.ehmm("export out --setting atuo", 2).says("did you mean `auto`?");
}

#[test]
fn help_has_examples_and_shells_have_completions() {
    let desk = Desk::new();
    desk.ehmm("fit --help", 0).says("Examples:");
    desk.ehmm("completions zsh", 0).says("--shard");
    desk.ehmm("models gomperts", 2).says("did you mean `gompertz`?");
}

#[test]
fn a_column_name_stays_text() {
    let desk = Desk::new();
    desk.write("odd.csv", COUNTS.replace("year,y", "<img src=x> year,<script>alert(1)</script>"));
    let mut fit = desk.command("fit odd.csv --model poisson_ar1 --output out --ess 100 --time");
    Desk::finish(fit.arg("<img src=x> year"), 0);
    let page = desk.read("out/report.html");
    assert!(page.contains("&lt;script&gt;alert(1)") && !page.contains("<script") && !page.contains("<img"));
    desk.write("model.yaml", "parameters: {s: half_normal(1)}\nstates: {x: {initial: 'normal(0, 1)', transition: 'normal(x, s)'}}\nobservations: {'=cmd()': 'normal(x, 1)'}");
    assert!(desk.ehmm("simulate --model model.yaml", 0).out.starts_with("time,'=cmd()\n"));
}
