//! What a write may do to a folder as it is, and why not.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use object_store::ObjectMeta;
use purvey_core::{Error, Result};
use purvey_formats::Format;

use super::ledger::folders_of;
use super::{SaveMode, Staged};
use crate::listing::tree::{Tree, folder_of, last_name};
use crate::log::{RECORDS, Record, Stamp, tag_of};
use crate::{Layout, Location, partition};

/// Why a folder is written.
#[derive(Clone, Debug)]
pub enum Purpose {
    /// To save a bounded dataset.
    Save(SaveMode),
    /// To hold one epoch of a stream. One that was committed before is skipped.
    Epoch {
        /// The stream's id.
        stream: String,
        /// The epoch's number.
        number: u64,
        /// Whether it takes the place of the stream's earlier epochs.
        replaces: bool,
    },
}

/// What a commit does besides adding its files.
pub(super) struct Change {
    pub layout: Arc<Layout>,
    /// The data files that it replaces.
    pub replaced: Vec<(String, ObjectMeta)>,
    /// What else goes with them.
    pub litter: Vec<(String, ObjectMeta)>,
}

impl Change {
    pub fn removed(&self, record: &Record) -> BTreeMap<String, Option<Stamp>> {
        let all = self.replaced.iter().chain(&self.litter);
        all.map(|(path, meta)| (path.clone(), record.own(path).is_none().then(|| Stamp::of(meta))))
            .collect()
    }
}

/// A folder at a settled record, and the write that is judged against it.
pub(super) struct Judge<'a> {
    pub folder: &'a Location,
    pub record: &'a Record,
    pub layout: &'a Arc<Layout>,
}

impl Judge<'_> {
    /// The change, or `None` if the write is to be skipped. Until its `files` are known, it counts
    /// all that the write might replace.
    pub async fn change(
        &self,
        purpose: &Purpose,
        files: Option<&[Staged]>,
    ) -> Result<Option<Change>> {
        let adding = |layout| Change { layout, replaced: Vec::new(), litter: Vec::new() };
        Ok(Some(match purpose {
            Purpose::Epoch { stream, number, .. }
                if self.record.last_epoch_of(stream).is_some_and(|last| last >= *number) =>
            {
                return Ok(None);
            }
            Purpose::Save(mode @ (SaveMode::Error | SaveMode::Ignore)) => {
                if self.record.layout.is_none() && self.tree().await?.0.files.is_empty() {
                    adding(Arc::clone(self.layout))
                } else if *mode == SaveMode::Ignore {
                    return Ok(None);
                } else {
                    return Err(self.refuse(
                        "it is written already; set save_mode to `append`, `overwrite`, \
                         `overwrite_partitions` or `ignore`, or choose another folder",
                    ));
                }
            }
            Purpose::Save(SaveMode::Append) | Purpose::Epoch { replaces: false, .. } => {
                adding(self.joined_layout().await?)
            }
            Purpose::Save(SaveMode::Overwrite) => {
                self.replacing(Arc::clone(self.layout), &|_| true).await?
            }
            Purpose::Save(SaveMode::OverwritePartitions) => {
                self.replacing_partitions(files).await?
            }
            Purpose::Epoch { stream, .. } => self.replacing_epochs(stream).await?,
        }))
    }

    /// The folder's tree, and apart from it the files that aborted commits have left.
    async fn tree(&self) -> Result<(Tree, Vec<(String, ObjectMeta)>)> {
        let mut tree = Tree::of(self.folder, None).await?;
        let is_aborted = |(path, meta): &mut (String, ObjectMeta)| self.record.hides(path, meta);
        let aborted = tree.files.extract_if(.., is_aborted).collect();
        Ok((tree, aborted))
    }

    async fn joined_layout(&self) -> Result<Arc<Layout>> {
        if let Some(layout) = &self.record.layout {
            return layout.joined(self.layout, self.folder).map(Arc::new);
        }
        let Layout { format, partition_by, .. } = self.layout.as_ref();
        let (tree, _) = self.tree().await?;
        let paths = || tree.files.iter().map(|(path, _)| path);
        let is_table = |path: &&String| Format::of_path(path).is_some_and(|f| f != Format::Text);
        let mut alike = paths().filter(|path| Format::of_path(path) == Some(*format)).peekable();
        if let (None, Some(other)) = (alike.peek(), paths().find(is_table)) {
            let folder = self.folder;
            let message = format!("{folder} holds `{other}`, so {format} files cannot go there");
            return Err(Error::setting("format", message));
        }
        for path in alike {
            let theirs: Vec<_> = partition::of_path(path).into_iter().map(|(key, _)| key).collect();
            if theirs != *partition_by {
                let folder = self.folder;
                let message = format!("{folder} holds `{path}`, so it must be {theirs:?}");
                return Err(Error::setting("partition_by", message));
            }
        }
        Ok(Arc::clone(self.layout))
    }

    /// Replaces all that is in the folders that `is_covered` picks.
    async fn replacing(
        &self,
        layout: Arc<Layout>,
        is_covered: &(dyn Fn(&str) -> bool + Sync),
    ) -> Result<Change> {
        let (mut tree, mut litter) = self.tree().await?;
        tree.files.retain(|(path, _)| is_covered(folder_of(path)));
        let is_alike = |path: &str| Format::of_path(path) == Some(layout.format);
        let files = tree.files.iter().map(|(path, _)| path).filter(|path| !is_alike(path));
        let is_ours =
            |path: &str| path == RECORDS || last_name(path).starts_with(super::file::STAGE);
        let hidden = tree.hidden_folders.iter();
        let hidden = hidden.filter(|path| is_covered(folder_of(path)) && !is_ours(path));
        let mut others: Vec<&str> = files.chain(hidden).map(String::as_str).collect();
        others.extend(self.first_link(tree.files.iter().map(|(path, _)| path)));
        if let Some(other) = others.iter().min() {
            let more = match others.len() {
                1 => String::new(),
                count => format!(" (and {} more)", count - 1),
            };
            return Err(self.refuse(&format!(
                "it holds `{other}`{more}, and an overwrite deletes only {} files; \
                 move that away, or choose another folder",
                layout.format
            )));
        }
        let is_stale = |path: &str| is_covered(folder_of(path)) && is_side_file(last_name(path));
        litter.extend(tree.hidden_files.into_iter().filter(|(path, _)| is_stale(path)));
        Ok(Change { layout, replaced: tree.files, litter })
    }

    async fn replacing_partitions(&self, files: Option<&[Staged]>) -> Result<Change> {
        let layout = self.joined_layout().await?;
        let Some(files) = files else {
            return Ok(Change { layout, replaced: self.tree().await?.0.files, litter: Vec::new() });
        };
        // By value, as another tool may spell `month=1` as `month=01`.
        let values = |folder: &str| {
            let texts = folder.split('/').filter_map(partition::of_name);
            let value = |(column, text): (String, Option<String>)| {
                let data_type = layout.schema.field_with_name(&column).ok()?.data_type();
                partition::value(&column, text.as_deref(), data_type).ok()
            };
            texts.take(layout.partition_by.len()).map(value).collect::<Option<Vec<_>>>()
        };
        let written: HashSet<_> = files.iter().filter_map(|file| values(&file.partition)).collect();
        let is_covered = |folder: &str| values(folder).is_some_and(|it| written.contains(&it));
        self.replacing(Arc::clone(&layout), &is_covered).await
    }

    async fn replacing_epochs(&self, stream: &str) -> Result<Change> {
        let (tree, litter) = self.tree().await?;
        let writer = tag_of(stream);
        let is_own = |path: &str| self.record.own(path).is_some_and(|name| name.writer == writer);
        if let Some((other, _)) = tree.files.iter().find(|(path, _)| !is_own(path)) {
            return Err(self.refuse(&format!(
                "it holds `{other}`, which this stream did not write, and output_mode `complete` \
                 would replace it; resume from the checkpoint that wrote it, delete the folder, \
                 or choose another"
            )));
        }
        Ok(Change { layout: Arc::clone(self.layout), replaced: tree.files, litter })
    }

    /// A symbolic link on the way to one of these files. Deleting through it would reach outside.
    fn first_link<'p>(&self, paths: impl Iterator<Item = &'p String>) -> Option<&'p str> {
        let top = self.folder.on_disk()?;
        let steps = |inner: &'p str| {
            let upwards = std::iter::successors(Some(inner), |&step| Some(folder_of(step)));
            upwards.take_while(|step| !step.is_empty())
        };
        folders_of(paths).into_iter().flat_map(steps).find(|step| top.join(step).is_symlink())
    }

    fn refuse(&self, message: &str) -> Error {
        Error::already_exists(self.folder.to_string(), message)
    }
}

/// What other tools keep about the data files, which would be wrong once those are gone.
fn is_side_file(name: &str) -> bool {
    matches!(name, "_SUCCESS" | "_metadata" | "_common_metadata")
        || name.ends_with(".crc")
        || ["._", "_started_", "_committed_"].iter().any(|start| name.starts_with(start))
}
