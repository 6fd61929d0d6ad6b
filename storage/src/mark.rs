//! A hidden file by which another machine tells that a path leads it to the same folder.

use purvey_core::Result;
use uuid::Uuid;

use crate::{Address, Location};

/// It is taken away when dropped, with its folder if that was made for it and is still empty.
#[derive(Debug)]
pub struct Mark {
    file: Location,
    is_folder_new: bool,
    is_removed: bool,
}

impl Mark {
    /// Puts a new one into `folder`.
    pub async fn put_in(folder: &Location) -> Result<Self> {
        let is_folder_new = folder.on_disk().is_some_and(|folder| !folder.exists());
        let file = folder.child(&format!("_{}.mark", Uuid::new_v4().simple()))?;
        file.put(Vec::new()).await?;
        Ok(Self { file, is_folder_new, is_removed: false })
    }

    /// Where to look for it.
    pub fn address(&self) -> Address {
        self.file.address()
    }

    /// Takes it away before it returns, which a drop in a bucket cannot. If that fails it stays,
    /// and readers pass over it.
    pub async fn remove(mut self) {
        self.is_removed = self.file.delete().await.is_ok();
    }
}

impl Drop for Mark {
    fn drop(&mut self) {
        if let Some(file) = self.file.on_disk() {
            std::fs::remove_file(&file).ok();
            file.parent().filter(|_| self.is_folder_new).map(std::fs::remove_dir);
        } else if !self.is_removed
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let file = self.file.clone();
            runtime.spawn(async move { file.delete().await });
        }
    }
}
