//! What earlier releases have stored still opens.
//!
//! The fixtures under `tests/stored/` are never changed. For a new one, write its test and run that
//! once with `PURVEY_WRITE_FIXTURES=1`.

mod buffers;
mod checkpoints;
mod sources;

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

/// A copy of the fixture called `name`. `write` is how it was made, given its folder.
async fn fixture(name: &str, write: impl AsyncFnOnce(PathBuf)) -> TempDir {
    let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/1").join(name);
    if !kept.exists() && std::env::var_os("PURVEY_WRITE_FIXTURES").is_some() {
        let fresh = TempDir::new().unwrap();
        write(fresh.path().to_owned()).await;
        copy(fresh.path(), &kept);
    }
    let folder = TempDir::new().unwrap();
    copy(&kept, folder.path());
    folder
}

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}
