//! A stage's log as the input of another stage.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use futures::{StreamExt, TryFutureExt, TryStreamExt};
use purvey_core::stream::{OutputMode, Part, ReadContext, ReadStatus, StreamReader, StreamSource};
use purvey_core::{Batches, Result};
use serde::{Deserialize, Serialize};

use super::exchange::{Channel, conform};
use super::notes::{self, EpochNote, StreamHeader};

/// The rows of a channel, for the stage `reader`.
#[derive(Clone)]
pub(super) struct Tap {
    pub channel: Arc<Channel>,
    pub schema: SchemaRef,
    pub reader: usize,
}

impl Tap {
    fn rows(&self, number: u64) -> Batches {
        let (log, schema) = (Arc::clone(&self.channel.log), Arc::clone(&self.schema));
        let rows = async move { Ok(conform(log.rows(number, Arc::clone(&schema)).await?, schema)) };
        rows.try_flatten_stream().boxed()
    }
}

impl fmt::Debug for Tap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Buffer").field(&self.channel.name).finish()
    }
}

/// Bounded data, which can be read any number of times.
impl PartitionStream for Tap {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), self.rows(0).err_into()))
    }
}

pub(super) struct Epochs {
    pub tap: Tap,
    pub header: StreamHeader,
}

#[async_trait]
impl StreamSource for Epochs {
    type Reader = EpochReader;

    fn name(&self) -> String {
        format!("the buffer of {}", self.tap.channel.stage)
    }

    fn schema(&self) -> Result<SchemaRef> {
        Ok(Arc::clone(&self.tap.schema))
    }

    async fn open(&self, _: ReadContext, position: Option<Entry>) -> Result<EpochReader> {
        let last = position.unwrap_or_default();
        Ok(EpochReader { tap: self.tap.clone(), length: last.number + 1, last })
    }

    fn is_finite(&self) -> bool {
        self.header.is_finite
    }

    fn event_times(&self) -> Vec<String> {
        self.header.event_times.clone()
    }

    fn output_mode(&self) -> OutputMode {
        self.header.output_mode
    }

    fn keys(&self) -> Vec<String> {
        self.header.keys.clone()
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Entry {
    number: u64,
    note: EpochNote,
}

/// Takes one entry in each epoch, even under a backlog, so that a row is late here exactly if it
/// would be with the stages fused.
pub(super) struct EpochReader {
    tap: Tap,
    last: Entry,
    /// How many entries the log had when it was last looked at.
    length: u64,
}

#[async_trait]
impl StreamReader for EpochReader {
    type Position = Entry;
    type Range = Entry;

    async fn look(&mut self) -> Result<()> {
        self.length = super::length(&*self.tap.channel.log, self.length).await?;
        Ok(())
    }

    async fn next(&mut self) -> Result<Option<Entry>> {
        let (number, Channel { log, name, .. }) = (self.last.number + 1, &*self.tap.channel);
        let note = if number < self.length { log.note(number).await? } else { None };
        note.map(|note| Ok(Entry { number, note: notes::read(&note, name)? })).transpose()
    }

    fn advance(&mut self, entry: &Entry) {
        self.length = self.length.max(entry.number + 1);
        self.last = entry.clone();
    }

    fn position(&self) -> Entry {
        self.last.clone()
    }

    async fn read(&mut self, entry: &Entry) -> Result<Vec<Part>> {
        Ok(vec![Part::new(self.tap.rows(entry.number))])
    }

    fn status(&self) -> ReadStatus {
        let mut status = ReadStatus::default();
        status.backlog = self.length - (self.last.number + 1);
        status.watermarks = self.last.note.watermarks.clone();
        status.ended = self.last.note.is_last;
        status
    }

    async fn committed(&mut self, entry: &Entry) -> Result<()> {
        self.tap.channel.passed(self.tap.reader, entry.number + 1);
        Ok(())
    }

    async fn wait(&mut self) {
        self.tap.channel.log.wait(self.last.number + 1).await;
    }
}
