//! Keeping two runs out of one folder. The system frees these locks when a process ends, so none goes stale.

use std::fs::{File, TryLockError};
use std::path::Path;

use ehmm_base::error::{Error, Result};

use crate::experiment::Shard;

const PLAN: &str = "plan-";

pub struct Lock {
    files: Vec<File>,
    /// Whether the lock holds. It does not on a file system that has no locks, as many on clusters do not.
    pub is_enforced: bool,
}

fn open(path: &Path) -> Result<File> {
    File::options().read(true).append(true).create(true).open(path).map_err(|cause| Error::file("create", path, cause))
}

fn in_use(private: &Path, user: &str) -> Error {
    let folder = private.parent().unwrap_or(private).display();
    Error::input(format!("{folder} is in use by {user}; wait for it, stop it, or choose another --output"))
}

impl Lock {
    /// A whole run has the folder to itself. Shards share it if they deal the chains in the same way, which takes the
    /// same count and the same `design`, a hash.
    pub fn take(private: &Path, shard: Option<Shard>, design: u64) -> Result<Lock> {
        let mut lock = Lock { files: Vec::new(), is_enforced: true };
        lock.add(private, "run.lock", shard.is_some())?;
        let Some(Shard { index, count }) = shard.filter(|_| lock.is_enforced) else { return Ok(lock) };
        lock.add(private, &format!("shard-{index}-of-{count}.lock"), false)?;

        // One shard at a time looks at the plans, since a look holds a plan's lock as a shard would.
        let gate = open(&private.join("gate.lock"))?;
        let plan = format!("{PLAN}{count}-{design:016x}.lock");
        lock.is_enforced &= gate.lock().is_ok();
        for entry in std::fs::read_dir(private).map_err(|cause| Error::file("read", private, cause))?.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if let Some((theirs, _)) =
                name.strip_prefix(PLAN).filter(|_| name != plan).and_then(|rest| rest.split_once('-'))
                && let Err(TryLockError::WouldBlock) = open(&entry.path())?.try_lock()
            {
                let other = if theirs == count.to_string() {
                    "another experiment file".into()
                } else {
                    format!("`--shard I/{theirs}`")
                };
                return Err(in_use(
                    private,
                    &format!("another ehmm run with {other}, which deals the chains in another way"),
                ));
            }
        }
        lock.add(private, &plan, true).map(|()| lock)
    }

    fn add(&mut self, private: &Path, name: &str, is_shared: bool) -> Result<()> {
        let file = open(&private.join(name))?;
        match if is_shared { file.try_lock_shared() } else { file.try_lock() } {
            Ok(()) => self.files.push(file),
            Err(TryLockError::WouldBlock) => return Err(in_use(private, "another ehmm run")),
            Err(TryLockError::Error(_)) => self.is_enforced = false,
        }
        Ok(())
    }
}
