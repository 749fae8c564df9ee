//! Ctrl-C and SIGTERM.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::terminal;
use crate::error::{Error, Result};

/// How long chains get to save. One that is deep inside a long iteration goes back to its last checkpoint instead.
const GRACE: Duration = Duration::from_millis(1700);

pub static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
/// Whether there is nothing to save, so that a signal may end the process at once.
static IS_IDLE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));

pub fn listen() -> Result<()> {
    let register = || -> std::io::Result<()> {
        // This comes first, so it sees the flag only from a second Ctrl-C on.
        flag::register_conditional_shutdown(SIGINT, 128 + SIGINT, STOP.clone())?;
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_shutdown(signal, 128 + signal, IS_IDLE.clone())?;
            flag::register_usize(signal, SIGNAL.clone(), signal as usize)?;
            flag::register(signal, STOP.clone())?;
        }
        // A file over the size limit then gives an error like a full disk's, where it would have killed the process.
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
        Ok(())
    };
    register().map_err(|cause| Error::failure(format!("cannot handle signals: {cause}")))
}

/// From here on, a signal lets the chains save before the process ends.
pub fn guard_chains() {
    IS_IDLE.store(false, SeqCst);
    std::thread::spawn(|| {
        while !STOP.load(SeqCst) {
            std::thread::sleep(Duration::from_millis(50));
        }
        std::thread::sleep(GRACE);
        exit_if_stopped();
    });
}

pub fn exit_if_stopped() {
    static IS_EXITING: AtomicBool = AtomicBool::new(false);
    if STOP.load(SeqCst) {
        if !IS_EXITING.swap(true, SeqCst) {
            let again =
                if std::env::args_os().any(|argument| argument == "--restart") { ", without --restart," } else { "" };
            terminal::say(&format!(
                "interrupted; the work so far is saved, so run the same command again{again} to resume"
            ));
        }
        std::process::exit(128 + SIGNAL.load(SeqCst) as i32);
    }
}
