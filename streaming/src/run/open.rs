//! Starting a run: new, or from a checkpoint.

use std::sync::Arc;

use purvey_core::stream::StreamInfo;
use purvey_core::{Dataset, Result};
use purvey_storage::Location;
use uuid::Uuid;

use super::recover::{Recovered, recover};
use super::sources::Sources;
use super::{Run, catching_panics};
use crate::Settings;
use crate::checkpoint::{Checkpoint, Outline, Record};
use crate::compile::{Compiled, compile, is_finite};

impl Run {
    /// Compiles the stream, takes over its checkpoint and opens its sources. It reads no row.
    pub async fn open(dataset: &Dataset, settings: &Settings) -> Result<Self> {
        let session = dataset.get_session();
        let opened = catching_panics(Box::pin(Self::open_unguarded(dataset, settings))).await;
        opened.map_err(|error| session.name_the_limit(error))
    }

    async fn open_unguarded(dataset: &Dataset, settings: &Settings) -> Result<Self> {
        let session = dataset.get_session();
        let Compiled { mut graph, sources, event_times, keys, clock } =
            compile(dataset, settings).await?;
        let outline = Outline {
            sources: sources.iter().map(|used| used.source.name()).collect(),
            operators: graph.stateful().map(|operator| operator.describe()).collect(),
        };
        let run_id = random_id();
        let folder = settings.checkpoint.as_ref().map(|path| Location::resolve(session, path));
        let folder = folder.transpose()?;

        let (mut checkpoint, mut recovered) = (None, Recovered::default());
        if let Some(folder) = &folder
            && let Some((mut found, snapshot, blobs)) = Checkpoint::find(folder).await?
        {
            recovered = recover(&mut found, (snapshot, blobs), &outline, &mut graph).await?;
            found.append(Record::Claim { run: run_id.clone() }, &[]).await?;
            found.sweep().await?;
            checkpoint = Some(found);
        }
        let is_new = checkpoint.is_none();
        let id = checkpoint.as_ref().map_or_else(random_id, |found| found.stream_id.clone());

        let Recovered { positions, ranges, last_ranges, standing, unfinished, is_outdated } =
            recovered;
        let mut sources =
            Sources::open(&sources, &positions, session, &id, folder.as_ref()).await?;
        ranges.iter().try_for_each(|ranges| sources.advance(ranges))?;
        sources.committed(last_ranges).await?;
        if let Some(folder) = folder {
            checkpoint.get_or_insert_with(|| Checkpoint::new(folder, id.clone()));
            for operator in graph.stateful() {
                operator.tables().into_iter().for_each(|table| table.track_changes());
            }
        }

        let schema = dataset.schema();
        let mut info = StreamInfo::new(
            session,
            id,
            Arc::clone(&schema),
            settings.output_mode,
            standing.next_epoch,
        );
        let names = |all: &[usize]| all.iter().map(|&at| schema.field(at).name().clone()).collect();
        (info.event_times, info.keys) = (names(&event_times), names(&keys));
        info.is_finite = is_finite(dataset.plan());
        let mut run = Self {
            info,
            run_id,
            task: session.task_context(),
            wants_late_rows: settings.late_rows.is_some(),
            graph,
            event_times,
            clock,
            sources,
            outline,
            checkpoint,
            standing,
            unfinished,
        };
        if run.unfinished.is_none() {
            run.compact(is_new || is_outdated).await?;
        }
        if is_new {
            run.finish().await?;
        }
        Ok(run)
    }
}

fn random_id() -> String {
    Uuid::new_v4().simple().to_string()
}
