//! Bars on a terminal, and plain lines elsewhere.

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_mcmc::adapt::StageName;
use ehmm_run::sweep::control::{Lane, Progress, watched};
use indicatif::{ProgressBar, ProgressStyle};

use super::terminal::{self, BARS};

const MOST_BARS: usize = 12;
/// How often a watcher looks at the work.
const REDRAW: Duration = Duration::from_millis(200);

fn bar(length: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    BARS.add(ProgressBar::new(length).with_style(style.progress_chars("=> ")))
}

fn roughly(seconds: f64) -> String {
    if seconds < 100.0 { format!("{} s", seconds.ceil()) } else { text::duration(seconds) }
}

/// Whether a log is due another line. The gaps double up to a minute, over all the rounds of a run.
fn is_line_due() -> bool {
    static SCHEDULE: LazyLock<Mutex<(Instant, Duration)>> =
        LazyLock::new(|| Mutex::new((Instant::now(), Duration::from_secs(2))));
    SCHEDULE.lock().is_ok_and(|mut schedule| {
        let elapsed = schedule.0.elapsed();
        let is_due = elapsed >= schedule.1;
        if is_due {
            schedule.1 = elapsed + elapsed.min(Duration::from_secs(60));
        }
        is_due
    })
}

fn stage(lane: &Lane) -> Option<StageName> {
    *lane.stage.lock().ok()?
}

fn describe(progress: &Progress, elapsed: Duration) -> String {
    let done = progress.lanes.iter().filter(|lane| lane.is_done.load(Relaxed)).count();
    let fraction = progress.fraction();
    let left = if fraction > 0.005 {
        format!(", about {} left", roughly(elapsed.as_secs_f64() * (1.0 - fraction) / fraction))
    } else {
        String::new()
    };
    let stages = progress.lanes.iter().filter(|lane| lane.is_running.load(Relaxed)).filter_map(stage);
    let warm_up = stages.min().map(|stage| format!("{stage}; {} of CPU so far", text::duration(progress.seconds())));
    if let Some(warm_up) = warm_up.clone().filter(|_| fraction == 0.0) {
        return warm_up;
    }
    let left = left + &warm_up.map_or(String::new(), |warm_up| format!("; {warm_up}"));
    let round = progress.round.map_or(String::new(), |round| format!("round {round}: "));
    format!(
        "{round}{:.0}%, {} of {} done{left}",
        100.0 * fraction,
        text::grouped(done as u64),
        text::count(progress.lanes.len(), "chain")
    )
}

/// Shows how many of some pieces of work are done.
pub struct Counter {
    bar: Option<ProgressBar>,
    start: Instant,
    done: AtomicUsize,
    total: usize,
}

impl Counter {
    pub fn new(total: usize) -> Self {
        let bar = std::io::stderr().is_terminal().then(|| bar(total as u64, "[{bar:30}] {wide_msg}"));
        Counter { bar, start: Instant::now(), done: AtomicUsize::new(0), total }
    }

    /// Counts one more of what is called `plural`.
    pub fn count(&self, plural: &str) {
        let done = self.done.fetch_add(1, Relaxed) + 1;
        let left = roughly(self.start.elapsed().as_secs_f64() * (self.total - done) as f64 / done as f64);
        let message = format!(
            "{} of {} {plural} done, about {left} left",
            text::grouped(done as u64),
            text::grouped(self.total as u64)
        );
        match &self.bar {
            Some(bar) if done == self.total => bar.finish_and_clear(),
            Some(bar) => {
                bar.inc(1);
                bar.set_message(message);
            }
            None if done < self.total && is_line_due() => terminal::say(&message),
            None => {}
        }
    }
}

/// Does some work whose length is not known, and meanwhile shows what `describe` says of it.
pub fn during<T>(describe: &(dyn Fn() -> String + Sync), work: impl FnOnce() -> Result<T>) -> Result<T> {
    let show = |is_over: &AtomicBool| {
        let line = std::io::stderr().is_terminal().then(|| bar(1, "{wide_msg}"));
        std::thread::park_timeout(REDRAW);
        while !is_over.load(Relaxed) {
            match &line {
                Some(line) => line.set_message(describe()),
                None if is_line_due() => terminal::say(&describe()),
                None => {}
            }
            std::thread::park_timeout(REDRAW);
        }
        line.inspect(ProgressBar::finish_and_clear);
    };
    watched(show, work)?
}

pub fn watch(progress: &Progress, is_over: &AtomicBool) {
    let start = Instant::now();
    let whole = std::io::stderr().is_terminal().then(|| bar(1000, "[{bar:30}] {wide_msg}"));
    let mut bars = BTreeMap::<usize, ProgressBar>::new();
    while !is_over.load(Relaxed) {
        std::thread::park_timeout(REDRAW);
        let Some(whole) = &whole else {
            if !is_over.load(Relaxed) && is_line_due() {
                terminal::say(&describe(progress, start.elapsed()));
            }
            continue;
        };
        whole.set_position((1000.0 * progress.fraction()) as u64);
        whole.set_message(describe(progress, start.elapsed()));
        let is_running = |lane: &Lane| lane.is_running.load(Relaxed);
        bars.retain(|&index, bar| {
            is_running(&progress.lanes[index]) || {
                bar.finish_and_clear();
                false
            }
        });
        for (index, lane) in progress.lanes.iter().enumerate().filter(|(_, lane)| is_running(lane)).take(MOST_BARS) {
            let iterations = lane.iterations.load(Relaxed);
            let bar = bars.entry(index).or_insert_with(|| bar(lane.chain.iterations, "[{bar:30}] {wide_msg}"));
            bar.set_position(iterations);
            bar.set_message(stage(lane).map_or(lane.name(), |stage| format!("{}, {stage}", lane.name())));
        }
    }
    bars.into_values().chain(whole).for_each(|bar| bar.finish_and_clear());
}
