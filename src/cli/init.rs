//! `ehmm init`.

use std::path::Path;

use ehmm_base::error::{Error, Result};
use ehmm_run::store::atomic;

use super::terminal::{print, shell_word};

pub fn init(folder: &Path) -> Result<()> {
    let experiment = include_str!("../../experiments/quick.yaml").replace("data/ricker.csv", "ricker.csv");
    let files =
        [("experiment.yaml", experiment.as_str()), ("ricker.csv", include_str!("../../experiments/data/ricker.csv"))];
    let files =
        files.map(|(name, text)| (if folder == Path::new(".") { name.into() } else { folder.join(name) }, text));
    if let Some((path, _)) = files.iter().find(|file| file.0.symlink_metadata().is_ok()) {
        return Err(Error::input(format!(
            "{} exists already; name another folder, as in `ehmm init starter`",
            path.display()
        )));
    }
    atomic::make_folder(folder)?;
    files.iter().try_for_each(|(path, text)| atomic::write_new(path, text.as_bytes()))?;
    let [experiment, data] = files.map(|file| shell_word(&file.0.display().to_string()));
    print(&format!("Wrote {experiment} and {data}. Try:\n  ehmm run {experiment}\n  ehmm fit {data} --model ricker"))
}
