//! The caller's side of a write: begin it, run the plan that stages the files, and commit them.

use std::sync::Arc;

use futures::TryStreamExt;
use purvey_core::stream::{OutputMode, StreamInfo};
use purvey_core::{Dataset, Error, Result};
use purvey_storage::write::{Committed, FileWrite, FolderWrite, Purpose, SaveMode, Stage, Staged};
use purvey_storage::{Location, Seen};
use purvey_suppliers::files_seen;

use super::node::{Made, Write};
use super::open::OpenFile;
use super::target::Target;
use super::{WriteFiles, Written};

impl WriteFiles {
    pub(super) async fn prepare_folder(&self, stream: &StreamInfo) -> Result<()> {
        let (folder, target) = self.target(&stream.session, &stream.schema).await?;
        self.refuse_for_stream(stream.output_mode, target.file_size.is_none())?;
        let next = epoch(&stream.id, stream.next_epoch, stream.output_mode);
        FolderWrite::prepare(folder, target.layout, next).await
    }

    pub(super) async fn write(&self, dataset: Dataset) -> Result<Written> {
        if dataset.is_streaming() {
            return Err(Error::unstreamable(
                "`WriteFiles` commits once, and a stream has no last row to commit after",
                "write each epoch with `Streaming::new(WriteFiles::...)`",
            ));
        }
        let (location, target) = self.target(dataset.get_session(), &dataset.schema()).await?;
        // A function that is handed an epoch, and saves it with a mode, means that mode.
        let purpose = match (dataset.epoch(), self.save_mode) {
            (Some(of), None) => {
                self.refuse_for_stream(of.output_mode, target.file_size.is_none())?;
                epoch(&of.stream_id, of.number, of.output_mode)
            }
            (_, mode) => Purpose::Save(mode.unwrap_or_default()),
        };
        let seen = files_seen(dataset.plan());
        match purpose {
            Purpose::Save(mode) if target.file_size.is_none() => {
                write_file(dataset, location, target, mode, &seen).await
            }
            purpose => write_folder(dataset, location, target, purpose, seen).await,
        }
    }
}

fn epoch(stream: &str, number: u64, output_mode: OutputMode) -> Purpose {
    let replaces = output_mode == OutputMode::Complete;
    Purpose::Epoch { stream: stream.to_owned(), number, replaces }
}

async fn write_file(
    dataset: Dataset,
    file: Location,
    target: Target,
    mode: SaveMode,
    seen: &[Seen],
) -> Result<Written> {
    let Some(write) = FileWrite::begin(file, mode, seen).await? else { return Ok(skipped()) };
    let made = stage(dataset, target, write.stage(), true).await.and_then(|made| {
        <[Made; 1]>::try_from(made).map_err(|_| Error::plan("one file was written in pieces"))
    });
    match made {
        Ok(made) => Ok(written(&made, write.commit(&made[0].file).await?)),
        Err(error) => {
            write.abandon().await;
            Err(error)
        }
    }
}

async fn write_folder(
    dataset: Dataset,
    folder: Location,
    target: Target,
    purpose: Purpose,
    seen: Vec<Seen>,
) -> Result<Written> {
    // Other tools learn the columns of an empty result only from a file. Among partitions, one
    // would have no place.
    let needs_a_file = target.layout.partition_by.is_empty()
        && matches!(purpose, Purpose::Save(mode) if mode != SaveMode::Append);
    let write = FolderWrite::begin(folder, Arc::clone(&target.layout), purpose, seen).await?;
    let Some(write) = write else { return Ok(skipped()) };
    match stage(dataset, target, write.stage(), needs_a_file).await {
        Ok(made) => {
            let files: Vec<Staged> = made.iter().map(|made| made.file.clone()).collect();
            Ok(written(&made, write.commit(&files).await?))
        }
        Err(error) => {
            write.abandon().await;
            Err(error)
        }
    }
}

async fn stage(
    dataset: Dataset,
    target: Target,
    stage: Stage,
    needs_a_file: bool,
) -> Result<Vec<Made>> {
    let layout = Arc::clone(&target.layout);
    let session = dataset.get_session().clone();
    let runtime = Arc::clone(session.state().runtime_env());
    let stage = if session.remote().is_some() { stage.shared(&runtime).await? } else { stage };
    let writing = dataset.then(Write { target, stage: Some(stage.clone()) })?;
    let mut reports = session.execute(writing.plan()).await?;
    let mut made = Vec::new();
    while let Some(report) = reports.try_next().await? {
        made.extend(Made::from_batch(&report)?);
    }
    stage.keep_only(&runtime, made.iter().map(|made| &*made.file.name).collect()).await?;
    if made.is_empty() && needs_a_file {
        let upload = stage.upload(&runtime)?;
        made.push(OpenFile::new(&layout, String::new(), upload)?.finish().await?);
    }
    // Stable, so that files which one task wrote in order are numbered in order.
    made.sort_by(|a, b| a.file.partition.cmp(&b.file.partition));
    Ok(made)
}

fn written(made: &[Made], committed: Option<Committed>) -> Written {
    committed.map_or_else(skipped, |committed| Written {
        rows: made.iter().map(|made| made.rows).sum(),
        bytes: made.iter().map(|made| made.file.bytes).sum(),
        files: committed.added,
        removed: committed.removed,
        skipped: false,
    })
}

fn skipped() -> Written {
    Written { skipped: true, ..Written::default() }
}
