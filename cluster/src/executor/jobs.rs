//! The jobs that an executor has work or files of.

use std::collections::{HashMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use tempfile::TempDir;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

/// A task may arrive after the news that its job is over, but not this many jobs later.
const REMEMBERED: usize = 1024;

pub(super) struct Jobs {
    pub stopping: CancellationToken,
    /// Has the executor ask for work, and report what it has done.
    pub wake: Arc<Notify>,
    known: Mutex<Known>,
    tasks_done: AtomicU64,
    unfinished: TaskTracker,
    folder: TempDir,
}

#[derive(Default)]
struct Known {
    open: HashMap<String, Arc<Job>>,
    over: VecDeque<String>,
}

/// Its files are deleted once it is over and its last task has ended.
pub(super) struct Job {
    pub cancelled: CancellationToken,
    folder: PathBuf,
    _unfinished: TaskTrackerToken,
}

impl Jobs {
    pub fn new(folder: TempDir) -> Self {
        Self {
            stopping: CancellationToken::new(),
            wake: Arc::default(),
            known: Mutex::default(),
            tasks_done: AtomicU64::new(0),
            unfinished: TaskTracker::new(),
            folder,
        }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The job that a new task belongs to.
    pub fn job(&self, id: &str) -> Arc<Job> {
        let mut known = self.known.lock();
        let job = known.open.get(id).cloned().unwrap_or_else(|| {
            let (cancelled, folder) = (self.stopping.child_token(), self.folder().join(id));
            Arc::new(Job { cancelled, folder, _unfinished: self.unfinished.token() })
        });
        if job.cancelled.is_cancelled() || known.over.iter().any(|over| over == id) {
            job.cancelled.cancel();
        } else {
            known.open.insert(id.to_owned(), Arc::clone(&job));
        }
        job
    }

    pub fn end(&self, id: String) {
        let mut known = self.known.lock();
        let job = known.open.remove(&id);
        known.over.truncate(REMEMBERED - 1);
        known.over.push_front(id);
        drop(known);
        job.inspect(|job| job.cancelled.cancel());
    }

    /// Ends all that are open. They may come again, from a scheduler that was only out of reach.
    pub fn abandon(&self) {
        let open = std::mem::take(&mut self.known.lock().open);
        open.values().for_each(|job| job.cancelled.cancel());
    }

    /// Ends all jobs, and takes no more.
    pub fn close(&self) {
        self.stopping.cancel();
        self.abandon();
        // A task that is stuck would keep the folder for as long as the process lives.
        drop(std::fs::remove_dir_all(self.folder()));
    }

    /// Ends all jobs, and waits for their tasks.
    pub async fn stop(&self) {
        self.stopping.cancel();
        self.abandon();
        self.unfinished.close();
        self.unfinished.wait().await;
    }

    pub fn count_task(&self) {
        self.tasks_done.fetch_add(1, Ordering::Relaxed);
    }

    pub fn tasks_done(&self) -> u64 {
        self.tasks_done.load(Ordering::Relaxed)
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        drop(std::fs::remove_dir_all(&self.folder));
    }
}
