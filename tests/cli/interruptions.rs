//! Signals, locks and full disks.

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

fn wait_until(mut is_ready: impl FnMut() -> bool) {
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
        let (desk, mut moments) = (Desk::new(), rand_chacha::ChaCha8Rng::seed_from_u64(seed));
        let sweep = |iterations: u64| experiment(iterations, "1", &format!("{{method: {method}, pool_size: 40}}"), "");
        // The chain is endless while it is being killed, so that every kill lands inside it.
        desk.write("sweep.yaml", sweep(1_000_000_000));
        for _ in 0..20 {
            let (before, mut child) = (checkpoint(&desk), start(&desk, "0.002"));
            wait_until(|| checkpoint(&desk) != before);
            std::thread::sleep(Duration::from_micros(moments.random_range(0..25_000)));
            child.kill().unwrap();
            assert_eq!(child.wait().unwrap().signal(), Some(9));
            let seen: Vec<f64> = desk.table("out/draws").iter().map(|row| row.number("iteration")).collect();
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
    let (desk, mut moments) = (Desk::new(), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let sweep = deciding::sweep("[2, 1]", "until: {ess: 1500}");
    desk.run(&sweep, "whole", 0);
    let mut kills = 0;
    loop {
        let mut child = start(&desk, "0.002");
        // The wait grows, so that the run ends even on a slow machine.
        std::thread::sleep(Duration::from_millis(moments.random_range(0..10 + 5 * kills)));
        child.kill().unwrap();
        if child.wait().unwrap().success() {
            break;
        }
        kills += 1;
    }
    desk.ehmm("summarize out", 0);
    desk.assert_same_draws("whole", "out");
    assert!(kills > 3 && desk.statistics("whole") == desk.statistics("out"));
}

#[test]
fn a_signal_saves_the_chain_and_a_second_run_is_kept_out() {
    for (signal, status) in [("-INT", 130), ("-TERM", 143)] {
        let (desk, sweep) =
            (Desk::new(), |iterations: u64| experiment(iterations, "1", "{method: ensemble, pool_size: 200}", ""));
        desk.write("sweep.yaml", sweep(1_000_000_000));
        let child = start(&desk, "1000");
        wait_until(|| desk.path("out/draws").exists() && !desk.files("out/draws").is_empty());
        desk.ehmm("run sweep.yaml --output out", 2).says("in use by another ehmm run");
        desk.ehmm("run sweep.yaml --output out --restart", 2).says("in use");
        desk.ehmm("summarize out --report", 0).says("partial");
        Desk::finish(Command::new("sh").args(["-c", &format!("kill {signal} {}", child.id())]), 0);
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.code() == Some(status)
                && String::from_utf8_lossy(&output.stderr).contains("run the same command again")
        );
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
    Desk::finish(&mut limited, 1).says("the disk is full");
    desk.ehmm("run sweep.yaml --output out", 0);
    desk.assert_same_draws("whole", "out");
}
