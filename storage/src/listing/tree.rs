//! All that is under a folder, with no regard to commit records.

use std::collections::BTreeSet;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ListResult, ObjectMeta};
use purvey_core::Result;

use super::glob::Glob;
use crate::Location;

/// How many folders are listed at a time.
const AT_ONCE: usize = 16;

/// What a walk found, by paths from its folder. Hidden folders are not looked into.
#[derive(Debug, Default)]
pub(crate) struct Tree {
    pub files: Vec<(String, ObjectMeta)>,
    pub hidden_files: Vec<(String, ObjectMeta)>,
    pub hidden_folders: BTreeSet<String>,
}

impl Tree {
    pub async fn of(folder: &Location, glob: Option<&Glob>) -> Result<Self> {
        let mut tree = Self::default();
        let mut level = vec![folder.path().clone()];
        let mut depth = 0;
        while !level.is_empty() {
            // A bucket gives all levels in one request. A disk is quicker without the hidden ones.
            let is_deep = !folder.is_local() && !glob.is_some_and(|glob| glob.chooses_at(depth));
            let lists = std::mem::take(&mut level).into_iter();
            let lists: Vec<_> = lists.map(|path| list(folder, path, is_deep)).collect();
            let mut lists = stream::iter(lists).buffer_unordered(AT_ONCE);
            while let Some(listed) = lists.try_next().await? {
                for meta in listed.objects {
                    tree.add(folder, meta, glob);
                }
                for inner in listed.common_prefixes {
                    let Some(path) = folder.relative(&inner) else { continue };
                    if is_hidden(last_name(path)) {
                        tree.hidden_folders.insert(path.to_owned());
                    } else if glob.is_none_or(|glob| glob.enters(path)) {
                        level.push(inner);
                    }
                }
            }
            depth += 1;
        }
        Ok(tree)
    }

    fn add(&mut self, folder: &Location, meta: ObjectMeta, glob: Option<&Glob>) {
        let Some(path) = folder.relative(&meta.location).map(str::to_owned) else { return };
        let mut folders = path.match_indices('/').map(|(end, _)| &path[..end]);
        let name = last_name(&path);
        // Consoles and Hadoop stand an empty object in for a folder.
        let is_marker = meta.size == 0
            && !folder.is_local()
            && (!name.contains('.') || name.contains('=') || name.ends_with("_$folder$"));
        if let Some(hidden) = folders.find(|folder| is_hidden(last_name(folder))) {
            self.hidden_folders.insert(hidden.to_owned());
        } else if is_hidden(name) {
            self.hidden_files.push((path, meta));
        } else if !is_marker && glob.is_none_or(|glob| glob.takes(&path)) {
            self.files.push((path, meta));
        }
    }
}

async fn list(folder: &Location, path: Path, is_deep: bool) -> Result<ListResult> {
    let listed = if is_deep {
        let objects = folder.store().list(Some(&path)).try_collect().await;
        objects.map(|objects| ListResult { common_prefixes: Vec::new(), objects })
    } else {
        folder.store().list_with_delimiter(Some(&path)).await
    };
    listed.map_err(|why| folder.failed("list", why))
}

fn is_hidden(name: &str) -> bool {
    name.starts_with(['_', '.'])
}

pub(crate) fn last_name(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}

/// The path without its last name, which is empty at the top.
pub(crate) fn folder_of(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(folder, _)| folder)
}
