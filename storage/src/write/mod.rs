//! Writes that take effect at one point.
//!
//! Rows are first uploaded to a hidden [`Stage`], by any number of tasks on any machines. Whoever
//! began the write then commits the files that the tasks report. A staged file that nobody reports
//! never becomes data, so a task may run twice.

mod change;
mod file;
mod folder;
mod ledger;
mod mode;
mod staging;
mod turn;
mod upload;

use purvey_core::Result;

pub use change::Purpose;
pub use file::FileWrite;
pub use folder::FolderWrite;
pub use mode::SaveMode;
pub use staging::Stage;
pub use upload::Upload;

/// The largest file that S3 copies in one request, which is how a staged file gets its place.
pub const LARGEST_COPY: u64 = 5 << 30;

/// How often a step that mends or completes a write is tried.
const TRIES: usize = 3;

/// A finished file in a [`Stage`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Staged {
    /// Its name in the stage.
    pub name: String,
    /// The partition folders that it goes into, with `/` between them. Empty for none.
    pub partition: String,
    /// Its size.
    pub bytes: u64,
}

/// What a commit did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Committed {
    /// The files that it added, as the user would spell them.
    pub added: Vec<String>,
    /// How many data files it replaced.
    pub removed: usize,
}

/// Runs a step whose failure would leave a write undecided or untidy.
async fn persist<T, F: Future<Output = Result<T>>>(step: impl Fn() -> F) -> Result<T> {
    for _ in 1..TRIES {
        if let Ok(done) = step().await {
            return Ok(done);
        }
    }
    step().await
}
