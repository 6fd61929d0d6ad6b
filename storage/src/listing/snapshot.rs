//! A walk that is right although writers commit while it runs.
//!
//! The records are read before the walk and after it, and the result is the state before. Files
//! that came meanwhile are told by their names and left out. Only a removal makes it start again.

use std::collections::BTreeMap;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectMeta;
use object_store::path::Path;
use purvey_core::{Error, Result};

use super::glob::Glob;
use super::tree::{Tree, folder_of, last_name};
use crate::log::{Log, PartName, RECORDS, Record};
use crate::{Location, partition};

const WALKS: u32 = 50;
const AT_ONCE: usize = 16;

/// A folder that may have records.
pub(super) struct Root {
    pub folder: Location,
    pub record: Option<Record>,
    /// The number of the newest record when the walk had ended.
    reached: u64,
}

pub(super) struct Snapshot {
    pub files: Vec<(String, ObjectMeta)>,
    roots: BTreeMap<Path, Root>,
}

impl Snapshot {
    pub async fn of(base: &Location, glob: Option<&Glob>) -> Result<Self> {
        let mut roots = BTreeMap::new();
        for folder in with_folders_above(base) {
            // One may be allowed to read a partition and not the folder above it. If that folder
            // matters, the walk finds files of ours, and the error comes then.
            match Root::read(folder).await {
                Ok((path, root)) => drop(roots.insert(path, root)),
                Err(Error::Io { .. }) => {}
                Err(other) => return Err(other),
            }
        }
        for walk in 0..WALKS {
            let tree = Tree::of(base, glob).await?;
            let mut folders = roots_in(base, &tree)?;
            let written = roots.values().filter(|root| root.record.is_some());
            folders.extend(written.map(|root| (root.folder.path().clone(), root.folder.clone())));
            let reads: Vec<_> = folders.into_values().map(Root::read).collect();
            let after: Vec<_> = stream::iter(reads).buffer_unordered(AT_ONCE).try_collect().await?;

            if after.iter().all(|(path, now)| now.follows(roots.get(path))) {
                for (path, now) in after {
                    roots.entry(path).and_modify(|before| before.reached = now.reached);
                }
                let mut snapshot = Self { files: Vec::new(), roots };
                let files = tree.files.into_iter().filter(|(_, meta)| !snapshot.hides(meta));
                snapshot.files = files.collect();
                return Ok(snapshot);
            }
            roots.extend(after);
            if walk > 1 {
                tokio::time::sleep(Duration::from_millis(walk.into())).await;
            }
        }
        let message = "it is overwritten faster than it can be listed; try again";
        Err(Error::conflict(base.to_string(), message))
    }

    pub fn roots(&self) -> impl Iterator<Item = &Root> {
        self.roots.values()
    }

    /// The records of the folders that hold `path`, innermost first, each with the path from there.
    pub fn records_over<'a>(
        &'a self,
        path: &'a Path,
    ) -> impl Iterator<Item = (&'a Root, &'a Record, &'a str)> {
        std::iter::successors(Some(path.clone()), Path::parent).filter_map(move |folder| {
            let root = self.roots.get(&folder)?;
            Some((root, root.record.as_ref()?, root.folder.relative(path)?))
        })
    }

    fn hides(&self, meta: &ObjectMeta) -> bool {
        self.records_over(&meta.location).any(|(root, record, path)| {
            // A number past the newest record is on a file from a copy of this folder.
            let is_later =
                |name: PartName| record.number < name.attempt && name.attempt <= root.reached;
            record.hides(path, meta) || record.own(path).is_some_and(is_later)
        })
    }
}

impl Root {
    async fn read(folder: Location) -> Result<(Path, Self)> {
        let record = Log::of(&folder)?.newest().await?;
        let reached = record.as_ref().map_or(0, |record| record.number);
        Ok((folder.path().clone(), Self { folder, record, reached }))
    }

    /// Whether all the data of `before` is still there.
    fn follows(&self, before: Option<&Self>) -> bool {
        match (before.and_then(|before| before.record.as_ref()), &self.record) {
            (None, None) => true,
            (Some(before), Some(now)) => {
                before.folder == now.folder && now.last_removal <= before.number
            }
            _ => false,
        }
    }
}

/// A folder, and each that it may be a partition of.
pub(super) fn with_folders_above(folder: &Location) -> Vec<Location> {
    let above = |inner: &Location| partition::of_name(inner.name()).and_then(|_| inner.parent());
    std::iter::successors(Some(folder.clone()), above).collect()
}

/// The folders whose records may bear on these files.
fn roots_in(base: &Location, tree: &Tree) -> Result<BTreeMap<Path, Location>> {
    let at = |path: &str| if path.is_empty() { Ok(base.clone()) } else { base.child(path) };
    let mut roots = BTreeMap::new();
    for records in tree.hidden_folders.iter().filter(|path| last_name(path) == RECORDS) {
        let root = at(folder_of(records))?;
        roots.insert(root.path().clone(), root);
    }
    // The walk may have passed a folder before its first record came, and its files after.
    let ours = tree.files.iter().filter(|(path, _)| PartName::of(path).is_some());
    let mut tops: Vec<_> = ours.map(|(path, _)| without_partitions(folder_of(path))).collect();
    tops.sort_unstable();
    tops.dedup();
    for top in tops {
        let above = with_folders_above(&at(top)?);
        roots.extend(above.into_iter().map(|root| (root.path().clone(), root)));
    }
    Ok(roots)
}

fn without_partitions(mut folder: &str) -> &str {
    while partition::of_name(last_name(folder)).is_some() {
        folder = folder_of(folder);
    }
    folder
}
