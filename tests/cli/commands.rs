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

/// The printed script runs against an `sbatch` that runs each task at once.
#[cfg(unix)]
#[test]
fn a_job_script_keeps_paths_as_data_and_asks_only_for_what_is_left() {
    use std::os::unix::fs::PermissionsExt;
    const NAME: &str = "it's \"a\" $(touch hacked) `sweep` 100%";
    let desk = Desk::new();
    desk.run(&experiment(50, "[1, 2, 3]", "{method: single, pool_size: [5, 8]}", ""), "whole", 0);
    desk.write(&format!("{NAME}.yaml"), desk.read("sweep.yaml"));
    desk.write("bin/sbatch", "#!/bin/sh\nfor word; do case $word in --wrap=*) job=${word#--wrap=};; esac; done\nfor task in 1 3; do SLURM_ARRAY_TASK_ID=$task sh -c \"$job\" >&2; done\necho 7\n");
    desk.write("bin/scontrol", "#!/bin/sh\necho 'MaxArraySize            = 4'\n");
    desk.files("bin").keys().for_each(|name| {
        std::fs::set_permissions(desk.path(&format!("bin/{name}")), PermissionsExt::from_mode(0o755)).unwrap()
    });
    let path = format!("{}:{}", desk.path("bin").display(), std::env::var("PATH").unwrap());
    let script = || {
        Desk::finish(
            desk.command("submit --print --tasks 5 --partition short --memory 1G")
                .arg(format!("{NAME}.yaml"))
                .env("PATH", &path),
            0,
        )
    };
    desk.write(
        "job.sh",
        &script().says("--array=1-3").says("--partition=short").says("--mem=1G").says("site's limit").out,
    );
    Desk::finish(std::process::Command::new("sh").arg("job.sh").current_dir(desk.path("")).env("PATH", &path), 0);
    script().says("--array=2 ");
    Desk::finish(desk.command("run --shard 2/3").arg(format!("{NAME}.yaml")), 0);
    desk.assert_same_draws("whole", &format!("output/{NAME}"));
    assert!(!desk.path("hacked").exists() && script().says("nothing to submit").out.is_empty());
}
