//! The files that a path names.

mod glob;
mod order;
mod seen;
mod snapshot;
pub(crate) mod tree;

use std::sync::Arc;

use object_store::ObjectMeta;
use purvey_core::{Error, Result, Session, names};

use glob::Glob;
pub use order::natural_order;
pub use seen::Seen;
use snapshot::Snapshot;

use crate::log::{Log, PartName};
use crate::{Layout, Location, partition};

/// What a path turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PathKind {
    /// One file.
    File,
    /// A folder, which may be empty.
    Folder,
    /// A pattern, which may match nothing.
    Glob,
    /// Nothing is there, and it is no pattern.
    Missing,
}

/// The data files of a file, a folder or a glob at one moment.
///
/// A path that exists is taken literally. Sub-folders are read, and names that start with `_` or
/// `.` are not. Of each write by purvey, it has all of the files or none.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listing {
    /// The file, the folder, or the folder above the glob.
    pub base: Location,
    /// What the path is.
    pub kind: PathKind,
    /// The files of any format, in [natural order](natural_order).
    pub files: Vec<ListedFile>,
    /// How the folder was written, if purvey wrote it or the one that it is a partition of. With
    /// no files, the data is zero rows of these columns.
    pub layout: Option<Arc<Layout>>,
    /// The state that was listed.
    pub seen: Vec<Seen>,
    path: Location,
}

/// A file of a [`Listing`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ListedFile {
    /// Where it is.
    pub location: Location,
    /// Its path from the listing's base, or its name if it is the base.
    pub relative: String,
    /// Its size and time.
    pub meta: ObjectMeta,
    /// The columns and values of its Hive folders, outermost first. `None` is null.
    pub partitions: Vec<(String, Option<String>)>,
    /// How it was written, if purvey wrote it into this folder.
    pub layout: Option<Arc<Layout>>,
}

impl Listing {
    /// Lists a local path or a URL. Finding nothing is no error.
    pub async fn of(session: &Session, path: &str) -> Result<Self> {
        let may_be_file = !path.ends_with('/');
        let path = Location::resolve(session, path)?;
        // One may be allowed to read a file and not to list.
        let is_folder = path.is_folder().await;
        if may_be_file
            && !matches!(is_folder, Ok(true))
            && let Some(meta) = path.head().await?
        {
            return Self::of_file(path, meta).await;
        }
        let (base, glob, kind) = if is_folder? {
            (path.clone(), None, PathKind::Folder)
        } else if let Some((base, glob)) = Glob::split(&path).await? {
            (base, Some(glob), PathKind::Glob)
        } else {
            (path.clone(), None, PathKind::Missing)
        };
        let snapshot = Snapshot::of(&base, glob.as_ref()).await?;
        Self::of_snapshot(path, base, kind, &snapshot)
    }

    /// This listing, unless it has neither files nor columns.
    pub async fn or_not_found(self) -> Result<Self> {
        if !self.files.is_empty() || self.layout.is_some() {
            return Ok(self);
        }
        let what = match self.kind {
            PathKind::Folder => {
                "this folder has no data files; names that start with `_` or `.` are not read"
            }
            PathKind::Glob => "no file matches",
            PathKind::File | PathKind::Missing => "no such file or folder",
        };
        let hint = match self.kind {
            PathKind::Folder => None,
            _ => nearest(&self.base).await.map(|near| format!("; did you mean `{near}`?")),
        };
        let message = format!("{what}{}", hint.unwrap_or_default());
        Err(Error::not_found(self.path.to_string(), message))
    }

    async fn of_file(path: Location, meta: ObjectMeta) -> Result<Self> {
        let seen = vec![Seen::file(&path, &meta)];
        let mut file = ListedFile {
            location: path.clone(),
            relative: path.name().to_owned(),
            meta,
            partitions: Vec::new(),
            layout: None,
        };
        let folder = path.parent().filter(|_| PartName::of(path.name()).is_some());
        for root in folder.as_ref().map(snapshot::with_folders_above).unwrap_or_default() {
            let record = Log::of(&root)?.newest().await?;
            if let Some(record) = record.filter(|record| record.own(path.name()).is_some()) {
                file.partitions = partition::of_path(root.path_to(&path).unwrap_or_default());
                file.layout = record.layout;
                break;
            }
        }
        let layout = file.layout.clone();
        Ok(Self { base: path.clone(), kind: PathKind::File, files: vec![file], layout, seen, path })
    }

    fn of_snapshot(
        path: Location,
        base: Location,
        kind: PathKind,
        snapshot: &Snapshot,
    ) -> Result<Self> {
        let written = snapshot
            .records_over(base.path())
            .find_map(|(root, record, _)| Some((root, record.layout.as_ref()?)));
        // A partition of a folder of ours still has all of the folder's columns.
        let top = written.map_or(&base, |(root, _)| &root.folder);

        let mut files = Vec::with_capacity(snapshot.files.len());
        for (relative, meta) in &snapshot.files {
            let mut records = snapshot.records_over(&meta.location);
            let own = records.find(|(_, record, path)| record.own(path).is_some());
            files.push(ListedFile {
                location: base.child(relative)?,
                relative: relative.clone(),
                meta: meta.clone(),
                partitions: partition::of_path(top.relative(&meta.location).unwrap_or(relative)),
                layout: own.and_then(|(_, record, _)| record.layout.clone()),
            });
        }
        files.sort_unstable_by(|a, b| natural_order(&a.relative, &b.relative));

        // A first write may have come since the path was found missing.
        let is_new = !files.is_empty() || written.is_some_and(|_| *top == base);
        let kind = if kind == PathKind::Missing && is_new { PathKind::Folder } else { kind };
        let is_whole = kind == PathKind::Folder && *top == base;
        let applies = |layout: &&Arc<Layout>| {
            is_whole || files.iter().any(|file| file.layout.as_ref() == Some(*layout))
        };
        let layout = written.map(|(_, layout)| layout).filter(applies).cloned();
        let seen = snapshot.roots().map(|root| Seen::folder(&root.folder, root.record.as_ref()));
        Ok(Self { seen: seen.collect(), base, kind, files, layout, path })
    }
}

/// What the first missing name of a local path may be a slip for.
async fn nearest(path: &Location) -> Option<Location> {
    let steps = std::iter::successors(Some(path.clone()), Location::parent);
    let missing = steps.take_while(|step| step.on_disk().is_some_and(|it| !it.exists())).last()?;
    let folder = missing.parent()?;
    let read_names = |folder: &std::path::Path| {
        let entries = std::fs::read_dir(folder)?.flatten();
        Ok(entries.filter_map(|entry| entry.file_name().into_string().ok()).collect::<Vec<_>>())
    };
    let known = folder.with_disk("list", read_names).await.ok()??;
    folder.child(names::nearest(missing.name(), known.iter().map(String::as_str))?).ok()
}
