//! Keeping two runs out of one folder. The system frees these locks when a process ends, so none goes stale.

use std::fs::{File, TryLockError};
use std::path::Path;

use crate::error::{Error, Result};
use crate::experiment::Shard;

pub struct Lock {
    _files: Vec<File>,
}

impl Lock {
    /// A whole run has the folder to itself. Shards share it, and each keeps out only a second copy of itself.
    pub fn take(private: &Path, shard: Option<Shard>) -> Result<Lock> {
        let own = shard.map(|shard| (format!("shard-{}-of-{}.lock", shard.index, shard.count), false));
        let take = |(name, is_shared): (String, bool)| {
            let path = private.join(name);
            let file = File::options()
                .read(true)
                .append(true)
                .create(true)
                .open(&path)
                .map_err(|cause| Error::file("create", &path, cause))?;
            match if is_shared { file.try_lock_shared() } else { file.try_lock() } {
                Err(TryLockError::WouldBlock) => {
                    let folder = private.parent().unwrap_or(private).display();
                    Err(Error::input(format!(
                        "{folder} is in use by another ehmm run; wait for it, stop it, or choose another --output"
                    )))
                }
                // Cluster file systems often have no locks. Shards touch different files, so they can do without.
                Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
            }
        };
        Ok(Lock {
            _files: [("run.lock".to_string(), shard.is_some())]
                .into_iter()
                .chain(own)
                .map(take)
                .collect::<Result<_>>()?,
        })
    }
}
