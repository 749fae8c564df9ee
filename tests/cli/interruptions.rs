//! Signals, locks and full disks.

use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rand::{RngExt, SeedableRng};

use crate::deciding;
use crate::support::{Desk, experiment};

fn start(desk: &Desk, interval: &str) -> Child {
    let mut command = desk.command("run sweep.yaml --output out --no-summary");
    command.env("EHMM_CHECKPOINT_SECONDS", interval).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Runs ehmm with frequent checkpoints, and kills it after some time. Returns whether it was still running.
pub fn kill_after(desk: &Desk, arguments: &str, milliseconds: u64) -> bool {
    let mut command = desk.command(arguments);
    command.env("EHMM_CHECKPOINT_SECONDS", "0.002").stdout(Stdio::null()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    std::thread::sleep(Duration::from_millis(milliseconds));
    child.kill().unwrap();
    let status = child.wait().unwrap();
    assert!(status.success() || status.signal() == Some(9), "{status}");
    !status.success()
}

pub fn wait_until(mut is_ready: impl FnMut() -> bool) {
    assert!(
        (0..60_000).any(|_| is_ready() || {
            std::thread::sleep(Duration::from_millis(1));
            false
        }),
        "waited a minute"
    );
}

/// The bytes of the folder's one checkpoint.
fn checkpoint(desk: &Desk) -> Option<Vec<u8>> {
    std::fs::read(std::fs::read_dir(desk.path("out/checkpoints")).ok()?.next()?.ok()?.path()).ok()
}

#[test]
fn every_method_survives_twenty_kills() {
    for (method, seed) in
        ["metropolis", "single", "ensemble", "staged", "pmmh", "particle_gibbs", "auto"].into_iter().zip(1..)
    {
        let desk = Desk::new();
        let mut moments = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let sweep = |iterations: u64| experiment(iterations, "1", &format!("{{method: {method}, pool_size: 40}}"), "");
        // The chain is endless while it is being killed, so that every kill lands inside it.
        desk.write("sweep.yaml", sweep(1_000_000_000));
        for _ in 0..20 {
            let before = checkpoint(&desk);
            let mut child = start(&desk, "0.002");
            wait_until(|| checkpoint(&desk) != before);
            std::thread::sleep(Duration::from_micros(moments.random_range(0..25_000)));
            child.kill().unwrap();
            assert_eq!(child.wait().unwrap().signal(), Some(9));
            // The folder appears with its first file, which follows the first checkpoint.
            let rows = if desk.path("out/draws").exists() { desk.table("out/draws") } else { Vec::new() };
            let seen: Vec<f64> = rows.iter().map(|row| row.number("iteration")).collect();
            assert!(seen.iter().copied().eq((1..=seen.len()).map(|iteration| iteration as f64)), "{method}");
        }
        desk.ehmm("summarize out", 0).says("partial");
        let finished = sweep(desk.table("out/chains.parquet")[0].number("iterations") as u64 + 333);
        assert!(!desk.run(&finished, "out", 0).err.contains("starts again"));
        desk.run(&finished, "whole", 0);
        desk.assert_same_draws("whole", "out");
        assert_eq!(desk.statistics("whole"), desk.statistics("out"));
    }
}

#[test]
fn until_ends_at_the_same_draws_however_often_it_is_killed() {
    let desk = Desk::new();
    let mut moments = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let sweep = deciding::sweep("[2, 1]", "until: {ess: 600}");
    desk.run(&sweep, "whole", 0);
    let mut kills = 0;
    // The wait grows, so that the run ends even on a slow machine.
    while kill_after(&desk, "run sweep.yaml --output out --no-summary", moments.random_range(0..10 + 5 * kills)) {
        kills += 1;
    }
    desk.ehmm("summarize out", 0);
    desk.assert_same_draws("whole", "out");
    assert!(kills > 3 && desk.statistics("whole") == desk.statistics("out"));
}

#[test]
fn fits_of_groups_end_at_the_same_draws_however_often_they_are_killed() {
    for (name, flags, draws) in [
        ("sites", "--model model.yaml --group site", "draws"),
        ("occupied_ponds", "--model model.yaml --group site", "draws"),
        ("sites", "--model local_level --each site", "states.parquet"),
    ] {
        let desk = crate::wider::shipped(name);
        let mut moments = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        desk.ehmm(&format!("fit data.csv {flags} --ess 100 --output whole"), 0);
        let kills = (0..).take_while(|&kills| {
            kill_after(
                &desk,
                &format!("fit data.csv {flags} --ess 100 --output out"),
                moments.random_range(0..20 + 20 * kills),
            )
        });
        assert!(
            kills.count() > 2 && desk.table(&format!("whole/{draws}")) == desk.table(&format!("out/{draws}")),
            "{flags}"
        );
    }
}

fn endless(desk: &Desk) {
    desk.write("sweep.yaml", experiment(1_000_000_000, "1", "{method: ensemble, pool_size: 200}", ""));
}

/// The first file of draws has no rows, and the manifest follows it.
fn wait_for_draws(desk: &Desk) {
    wait_until(|| desk.path("out/manifest.json").exists() && !desk.files("out/draws").is_empty());
}

/// Waits until a run that has just begun has made some iterations, which its first line of progress shows.
fn wait_for_progress(child: &mut Child) {
    let mut said = Vec::new();
    let errors = child.stderr.as_mut().unwrap();
    while !said.ends_with(b"%") {
        let mut byte = [0];
        errors.read_exact(&mut byte).unwrap();
        said.extend(byte);
    }
}

fn send(signal: &str, child: &Child) {
    Desk::finish(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]), 0);
}

/// The status that a shell would show, and what was said.
fn end(child: Child) -> (i32, String) {
    let output = child.wait_with_output().unwrap();
    let status = output.status.code().or(output.status.signal().map(|signal| 128 + signal));
    // A shell goes on with its loop after a command that only exits with 130.
    assert_ne!(output.status.code(), Some(130));
    (status.unwrap(), String::from_utf8(output.stderr).unwrap())
}

/// A command whose calls to the system are replaced by some C.
#[cfg(target_os = "linux")]
fn with_system(desk: &Desk, arguments: &str, source: &str) -> Command {
    desk.write("system.c", format!("#include <errno.h>\n#include <unistd.h>\n{source}"));
    Desk::finish(
        Command::new("cc").args(["-shared", "-fPIC", "system.c", "-o", "system.so"]).current_dir(desk.path("")),
        0,
    );
    let mut command = desk.command(arguments);
    command.env("LD_PRELOAD", desk.path("system.so"));
    command
}

#[cfg(target_os = "linux")]
#[test]
fn a_slow_disk_is_waited_for() {
    let desk = Desk::new();
    endless(&desk);
    let slow = "int fsync(int file) { if (!access(\"slow\", F_OK)) usleep(800000); return 0; }";
    let mut command = with_system(&desk, "run sweep.yaml --output out", slow);
    let mut child = command.env("EHMM_CHECKPOINT_SECONDS", "1000").stderr(Stdio::piped()).spawn().unwrap();
    wait_for_progress(&mut child);
    desk.write("slow", "");
    send("TERM", &child);
    let (status, said) = end(child);
    assert!(status == 143 && said.contains("is saved") && !desk.draws("out").is_empty(), "{said}");
}

#[test]
fn a_chain_that_cannot_stop_is_not_said_to_be_saved() {
    let desk = Desk::new();
    let grid = "{method: single, pool_size: 20000}";
    desk.write("sweep.yaml", experiment(1000, "1", grid, ""));
    desk.write("counts.csv", format!("y\n{}", "3\n4\n".repeat(200)));
    let mut child = start(&desk, "1000");
    wait_for_progress(&mut child);
    send("TERM", &child);
    let (status, said) = end(child);
    assert!(status == 143 && said.contains("1 chain could not stop in time") && !said.contains("saved"), "{said}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_system_with_no_locks_gets_a_warning() {
    let desk = Desk::new();
    desk.run(&experiment(50, "[1, 2]", "{method: metropolis}", ""), "out", 0).lacks("locks");
    for command in ["run sweep.yaml --output out", "run sweep.yaml --output out --shard 1/2"] {
        let refusal = "int flock(int file, int how) { errno = ENOSYS; return -1; }";
        Desk::finish(&mut with_system(&desk, command, refusal), 0).says("has no locks");
    }
}

#[test]
fn shards_that_deal_the_chains_differently_keep_each_other_out() {
    let desk = Desk::new();
    endless(&desk);
    let child = desk.command("run sweep.yaml --output out --shard 1/2").stderr(Stdio::piped()).spawn().unwrap();
    wait_for_draws(&desk);
    desk.write("other.yaml", experiment(50, "[1, 2]", "{method: ensemble, pool_size: 200}", ""));
    let tries = ["sweep.yaml --shard 2/3", "other.yaml --shard 2/2", "sweep.yaml --shard 2/2"];
    let statuses = tries.map(|own| desk.command(&format!("run --output out {own}")).output().unwrap().status.code());
    send("TERM", &child);
    assert_eq!((end(child).0, statuses), (143, [2, 2, 0].map(Some)));
    desk.ehmm("run sweep.yaml --output out --shard 2/3", 0);
}

#[test]
fn nohup_is_heeded_and_the_end_of_a_lifeline_saves() {
    let desk = Desk::new();
    endless(&desk);
    let mut command = Command::new("nohup");
    command.args([env!("CARGO_BIN_EXE_ehmm"), "run", "sweep.yaml", "--output", "out"]).current_dir(desk.path(""));
    command.env("EHMM_STOP_WITH_STDIN", "1").stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    wait_for_draws(&desk);
    send("HUP", &child);
    wait_for_progress(&mut child);
    // Waiting closes its standard input.
    assert!(end(child).0 == 143 && !desk.draws("out").is_empty());
}

#[test]
fn a_file_that_cannot_be_written_whole_does_not_appear() {
    let desk = Desk::new();
    let mut limited = Command::new("sh");
    let script = "ulimit -f 1 && exec \"$0\" simulate --length 5000 --output cut.csv";
    Desk::finish(limited.current_dir(desk.path("")).args(["-c", script, env!("CARGO_BIN_EXE_ehmm")]), 1)
        .says("cut.csv");
    assert_eq!(desk.files("").into_keys().collect::<Vec<_>>(), ["counts.csv"]);
}

#[test]
fn a_signal_saves_the_chain_and_a_second_run_is_kept_out() {
    // Under `nohup` a child would inherit an ignored SIGHUP, and run for ever. One that is caught here is reset in it.
    signal_hook::flag::register(signal_hook::consts::SIGHUP, std::sync::Arc::default()).unwrap();
    for (signal, status) in [("INT", 130), ("TERM", 143), ("HUP", 129)] {
        let desk = Desk::new();
        let sweep = |iterations: u64| experiment(iterations, "1", "{method: ensemble, pool_size: 200}", "");
        endless(&desk);
        let child = start(&desk, "1000");
        wait_for_draws(&desk);
        desk.ehmm("run sweep.yaml --output out", 2).says("in use by another ehmm run");
        desk.ehmm("run sweep.yaml --output out --restart", 2).says("in use");
        desk.ehmm("summarize out --report", 0).says("partial");
        send(signal, &child);
        let (shown, said) = end(child);
        assert!(shown == status && said.contains("is saved, so run the same command again"), "{said}");
        desk.ehmm("status out", 0).says("1 partial");
        let finished = sweep(desk.table("out/draws").len() as u64 + 100);
        desk.run(&finished, "out", 0);
        desk.run(&finished, "whole", 0);
        desk.assert_same_draws("whole", "out");
    }
}

#[test]
fn a_write_that_fails_gives_a_clear_error_and_a_folder_that_resumes() {
    let desk = Desk::new();
    desk.run(&experiment(100_000, "1", "{method: metropolis}", ""), "whole", 0);
    let mut limited = Command::new("sh");
    limited.current_dir(desk.path("")).env("EHMM_CHECKPOINT_SECONDS", "0.01");
    limited.args(["-c", "ulimit -f 600 && exec \"$0\" run sweep.yaml --output out", env!("CARGO_BIN_EXE_ehmm")]);
    Desk::finish(&mut limited, 1).says("the limit on its size").says("ulimit -f").lacks("disk is full");
    desk.ehmm("run sweep.yaml --output out", 0);
    desk.assert_same_draws("whole", "out");
}
