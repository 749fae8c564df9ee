//! The speed targets, each as a ratio to P, the time of the plain pass in `scripts/benchmarks/peers/plain_pass.c`, taken in this
//! run.
//!
//! `cargo bench --features internals --bench targets [-- WORD]` runs the groups whose name has WORD in it.

mod common;

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

use common::{FORMULA_STEPS, FORMULAS, experiment, ricker, root};

fn output(command: &mut Command) -> String {
    let output = command.stderr(Stdio::null()).output().unwrap();
    assert!(output.status.success(), "{command:?} failed");
    String::from_utf8(output.stdout).unwrap()
}

fn ehmm() -> Command {
    Command::new(env!("CARGO_BIN_EXE_ehmm"))
}

/// The seconds of one call, from the fastest of several batches, as P is the fastest of several passes.
fn seconds<T>(calls: u32, mut call: impl FnMut() -> T) -> f64 {
    let batch = |_| {
        let start = Instant::now();
        (0..calls).for_each(|_| _ = std::hint::black_box(call()));
        start.elapsed().as_secs_f64() / f64::from(calls)
    };
    (0..7).map(batch).fold(f64::MAX, f64::min)
}

struct Run {
    data: PathBuf,
    block: String,
    threads: u32,
    interval: &'static str,
}

struct Lab {
    folder: tempfile::TempDir,
    program: PathBuf,
}

impl Lab {
    fn new() -> Lab {
        let folder = tempfile::tempdir().unwrap();
        let program = folder.path().join("plain_pass");
        output(
            Command::new("cc")
                .arg("-O2")
                .arg(root().join("scripts/benchmarks/peers/plain_pass.c"))
                .args(["-lm", "-o"])
                .arg(&program),
        );
        Lab { folder, program }
    }

    /// P is taken beside each figure, since the speed of a shared machine drifts.
    fn show(&self, name: &str, seconds: f64, note: &str) {
        let reading = |_| output(&mut Command::new(&self.program)).trim().parse::<f64>().unwrap() / 1000.0;
        let p = (0..3).map(reading).fold(f64::MAX, f64::min);
        println!("{name:<44} {:>8.1} µs  P/{:<7.1} P = {:.1} ms  {note}", 1e6 * seconds, p / seconds, 1000.0 * p);
    }

    /// The elapsed seconds of some whole runs, draws and checkpoints included. They take turns, and each gets its
    /// fastest time, so that a busy moment on the machine does not favour one.
    fn runs<const N: usize>(&self, runs: [Run; N]) -> [f64; N] {
        let file = self.folder.path().join("experiment.yaml");
        let once = |Run { data, block, threads, interval }: &Run| {
            std::fs::write(&file, experiment("ricker", data, block)).unwrap();
            let out = tempfile::tempdir_in(self.folder.path()).unwrap();
            let start = Instant::now();
            let arguments = ["--no-summary", "--threads", &threads.to_string(), "--output"];
            output(
                ehmm().env("EHMM_CHECKPOINT_SECONDS", interval).arg("run").arg(&file).args(arguments).arg(out.path()),
            );
            start.elapsed().as_secs_f64()
        };
        (0..5).fold([f64::MAX; N], |least, _| std::array::from_fn(|index| least[index].min(once(&runs[index]))))
    }

    fn kernels(&self) {
        let ensemble = "method: ensemble, pool_size: 120, scaling: 1.4";
        let bench = ricker("ricker", ensemble);
        self.show("pass, L = 120", seconds(200, bench.passes(false).unwrap()), "target P/70, or P/50 with AVX2");
        self.show("exact pass, L = 120", seconds(20, bench.passes(true).unwrap()), "target P/12, or P/8 with AVX2");
        let large = ricker("ricker", "method: ensemble, pool_size: 1200");
        self.show("pass, L = 1,200", seconds(20, large.passes(false).unwrap()), "");
        let cases = [
            ("metropolis", "method: metropolis", 20_000, ""),
            ("single, L = 40", "method: single, pool_size: 40", 1000, ""),
            ("ensemble, L = 120", ensemble, 500, ""),
            ("staged, L = 120", "method: staged, pool_size: 120, scaling: 1.8", 1000, ""),
            ("pmmh, 400 particles", "method: pmmh, pool_size: 400, scaling: 0.05", 500, "target P/35"),
            ("particle_gibbs, 100 particles", "method: particle_gibbs, pool_size: 100", 500, ""),
            ("auto", "method: auto", 2000, ""),
        ];
        for (name, block, calls, target) in cases {
            let bench = ricker("ricker", block);
            let note = format!("modelled {:.0} µs; {target}", 1e6 * bench.modelled_seconds());
            self.show(&format!("iteration of {name}"), seconds(calls, bench.iterations().unwrap()), &note);
        }
        // Steps too small to leave the prior's support make both models run a pass for every proposal.
        let small = "method: ensemble, pool_size: 120, scaling: 0.01";
        let [by_hand, formulas] = [ricker("ricker", small), ricker(FORMULAS, &format!("{small}, {FORMULA_STEPS}"))];
        let mut by_hand = by_hand.iterations().unwrap();
        let mut formulas = formulas.iterations().unwrap();
        let (by_hand, formulas) = (0..3).fold((f64::MAX, f64::MAX), |least, _| {
            (least.0.min(seconds(100, &mut by_hand)), least.1.min(seconds(100, &mut formulas)))
        });
        println!("Ricker as formulas takes {:.3} times as long as by hand; target 1.25", formulas / by_hand);
    }

    fn whole_runs(&self) {
        let run = |block: &str| Run {
            data: root().join("experiments/data/ricker.csv"),
            block: block.into(),
            threads: 1,
            interval: "5",
        };
        let ensemble = |rest: &str| run(&format!("method: ensemble, pool_size: 120, {rest}"));
        let long = || ensemble("scaling: 1.4, seeds: 1, iterations: 5000");
        let single = run("method: single, pool_size: 40, seeds: 1, iterations: 8000");
        let short = ensemble("scaling: 1.4, seeds: 1, iterations: 500");
        let [often, long_seconds, short, single] =
            self.runs([Run { interval: "0.05", ..long() }, long(), short, single]);
        let bench = ricker("ricker", &long().block);
        let long = long_seconds;
        let bare = seconds(1, || bench.bare_run().unwrap());
        self.show("ensemble, L = 120, with its output", long / 5000.0, "target P/55, or P/40 with AVX2");
        self.show("single, L = 40, with its output", single / 8000.0, "target P/65, or P/55 with AVX2");
        println!("a whole run takes {:.3} times as long as its bare sampler; target 1.1", long / bare);
        println!("10 times the iterations take {:.2} times as long; target 11", long / short);
        println!("a checkpoint every 5 s costs {:.3}%, from 100 times as many; target 2%", often / long - 1.0);
        let [hundred, thousand] = self.runs([100, 1000].map(|length| {
            let data = self.folder.path().join(format!("{length}.csv"));
            output(ehmm().args(["simulate", "--length", &length.to_string(), "--output"]).arg(&data));
            // With small steps no proposal leaves the prior's support, so both series get the same number of passes.
            Run { data, ..ensemble("scaling: 0.1, seeds: 1, iterations: 1000") }
        }));
        println!("10 times the series takes {:.2} times as long; target 10.5", thousand / hundred);
        let [one, two] = self
            .runs([1, 2].map(|threads| Run { threads, ..ensemble("scaling: 1.4, seeds: [1, 2], iterations: 2500") }));
        println!("2 threads are {:.2} times as fast as 1; target 1.8", one / two);
    }
}

fn main() {
    let lab = Lab::new();
    let word = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    for (name, group) in [("kernels", Lab::kernels as fn(&Lab)), ("runs", Lab::whole_runs)] {
        if name.contains(&word) {
            group(&lab);
        }
    }
}
