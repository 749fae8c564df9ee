//! Ctrl-C, SIGTERM and SIGHUP.

use std::ffi::c_int;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_run::sweep::control::Activity;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

use super::terminal;

/// How long chains get to end their iteration. One that does not goes back to its last checkpoint. The time that
/// saves take does not count, so a slow disk is waited for.
const GRACE: Duration = Duration::from_millis(1700);
const TICK: Duration = Duration::from_millis(50);
/// If this variable is set, the end of standard input acts as SIGTERM. A parent that holds the other end of that pipe
/// then stops the run however it dies.
const LIFELINE_VARIABLE: &str = "EHMM_STOP_WITH_STDIN";

pub static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
pub static ACTIVITY: LazyLock<Activity> = LazyLock::new(Activity::default);
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
/// Whether there is nothing to save, so that a signal may end the process at once.
static IS_IDLE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));

/// SIGHUP, unless it is ignored, as under `nohup`. Where the system does not say, `nohup` shows in that it takes
/// standard error off the terminal.
#[cfg(unix)]
fn hang_up() -> Option<c_int> {
    use signal_hook::consts::SIGHUP;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let is_heeded =
        mask.map_or(std::io::IsTerminal::is_terminal(&std::io::stderr()), |mask| mask >> (SIGHUP - 1) & 1 == 0);
    is_heeded.then_some(SIGHUP)
}

#[cfg(not(unix))]
fn hang_up() -> Option<c_int> {
    None
}

pub fn listen() -> Result<()> {
    let register = || -> std::io::Result<()> {
        // These come first, so they see `STOP` only from a second Ctrl-C on.
        flag::register_conditional_default(SIGINT, STOP.clone())?;
        flag::register_conditional_default(SIGINT, IS_IDLE.clone())?;
        for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up()) {
            flag::register_conditional_shutdown(signal, 128 + signal, IS_IDLE.clone())?;
            flag::register_usize(signal, SIGNAL.clone(), signal as usize)?;
            flag::register(signal, STOP.clone())?;
        }
        // A file over the size limit then gives an error like a full disk's, where it would have killed the process.
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
        Ok(())
    };
    register().map_err(|cause| Error::failure(format!("cannot handle signals: {cause}")))?;
    if std::env::var_os(LIFELINE_VARIABLE).is_some() {
        let watch = || {
            _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            _ = low_level::raise(SIGTERM);
        };
        std::thread::Builder::new().spawn(watch).map_err(Error::no_thread)?;
    }
    Ok(())
}

/// Runs chains. Meanwhile a signal lets them save, and then ends the process.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    IS_IDLE.store(false, SeqCst);
    std::thread::Builder::new().spawn(wait_for_chains).map_err(Error::no_thread)?;
    let result = work()?;
    IS_IDLE.store(true, SeqCst);
    if STOP.load(SeqCst) { exit() } else { Ok(result) }
}

fn wait_for_chains() {
    while !STOP.load(SeqCst) {
        std::thread::sleep(TICK);
    }
    let mut waited = Duration::ZERO;
    let mut without_saves = Duration::ZERO;
    while without_saves < GRACE || ACTIVITY.saves.count() > 0 {
        std::thread::sleep(TICK);
        waited += TICK;
        if ACTIVITY.saves.count() == 0 {
            without_saves += TICK;
        } else if waited == GRACE {
            terminal::say(
                "still saving, as the disk is slow; a Ctrl-C now would lose the work since the last checkpoint",
            );
        }
    }
    exit()
}

fn exit() -> ! {
    static ONE_THREAD: Mutex<()> = Mutex::new(());
    let _held = ONE_THREAD.lock();
    let saved = match ACTIVITY.chains.count() {
        0 => "the work so far is saved".into(),
        busy => {
            format!("{} could not stop in time, and will go back to the last checkpoint", text::count(busy, "chain"))
        }
    };
    let again = if std::env::args_os().any(|argument| argument == "--restart") { ", without --restart," } else { "" };
    terminal::say(&format!("interrupted; {saved}, so run the same command again{again} to resume"));
    let signal = SIGNAL.load(SeqCst) as c_int;
    if signal == SIGINT {
        // A shell stops its own loop only if the command died by this signal.
        _ = low_level::emulate_default_handler(signal);
    }
    std::process::exit(128 + signal)
}
