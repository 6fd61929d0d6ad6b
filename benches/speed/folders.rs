//! Where inputs and outputs lie: under the target folder, since `/tmp` may be memory that no sync
//! has to wait for.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::Outcome;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR"))
}

pub fn scratch() -> io::Result<TempDir> {
    fs::create_dir_all(root())?;
    tempfile::tempdir_in(root())
}

/// The input called `name`, which `fill` makes unless an earlier run has left it.
pub async fn input(name: &str, fill: impl AsyncFnOnce(&Path) -> Outcome) -> Outcome<PathBuf> {
    let folder = root().join(name);
    if !folder.exists() {
        eprintln!("Generating {}", folder.display());
        let draft = scratch()?;
        fill(draft.path()).await?;
        fs::rename(draft.keep(), &folder)?;
    }
    Ok(folder)
}

/// Writes a file to the disk, so that no timed sync has to wait for it.
pub fn write(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Outcome {
    path.parent().map(fs::create_dir_all).transpose()?;
    let mut out = BufWriter::with_capacity(1 << 20, File::create(path)?);
    fill(&mut out)?;
    Ok(out.into_inner()?.sync_all()?)
}
