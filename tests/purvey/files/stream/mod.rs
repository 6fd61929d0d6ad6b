//! Files as a stream, one epoch at a time.

mod ahead;
mod guesses;
mod queries;
mod taking;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use futures::TryStreamExt;
use purvey::internal::stream::StreamTable;
use purvey::internal::stream::erased::{AnyReader, Json};
use purvey::prelude::*;
use purvey::stream::ReadContext;

use super::session;

/// Does what the epoch loop does with a source.
struct Run {
    reader: Box<dyn AnyReader>,
    /// The last range, and the position before it.
    last: Option<(Json, Json)>,
    parts: usize,
}

impl Run {
    async fn open(files: &Files, position: Option<&Json>) -> Result<Self> {
        let dataset = files.get(&session()).await?;
        assert!(dataset.is_streaming());
        let columns = (0..dataset.schema().fields().len()).collect();
        let source = StreamTable::of(dataset.plan()).unwrap().source().clone();
        let reader = source.open(ReadContext::new(session(), columns, "id"), position).await?;
        Ok(Self { reader, last: None, parts: 0 })
    }

    async fn start(files: &Files) -> Self {
        Self::open(files, None).await.unwrap()
    }

    async fn restart(&self, files: &Files) -> Result<Self> {
        Self::open(files, Some(&self.reader.position()?)).await
    }

    /// Restarts as after a crash in the last epoch, and gives that epoch's rows again.
    async fn replay(&self, files: &Files) -> Result<(Self, Vec<String>)> {
        let (range, before) = self.last.as_ref().unwrap();
        let mut run = Self::open(files, Some(before)).await?;
        run.reader.advance(range)?;
        let rows = run.read(range).await?;
        Ok((run, rows))
    }

    /// The rows of the next epoch, with long cells cut. There are none if there is no epoch.
    async fn step(&mut self) -> Result<Vec<String>> {
        self.reader.look().await?;
        let Some(range) = self.reader.next().await? else { return Ok(Vec::new()) };
        self.last = Some((range.clone(), self.reader.position()?));
        self.reader.advance(&range)?;
        self.read(&range).await
    }

    async fn rows(&mut self) -> String {
        self.step().await.unwrap().join(" ")
    }

    async fn read(&mut self, range: &Json) -> Result<Vec<String>> {
        let (parts, mut rows) = (self.reader.read(range).await?, Vec::new());
        self.parts = parts.len();
        for part in parts {
            for batch in part.batches.try_collect::<Vec<_>>().await? {
                let texts = batch.columns().iter().map(|column| cast(column, &DataType::Utf8));
                let texts = texts.collect::<Result<Vec<_>, _>>()?;
                rows.extend((0..batch.num_rows()).map(|row| {
                    let cells = texts.iter().map(|text| text.as_string::<i32>().value(row));
                    cells.map(|cell| format!("{cell:.8}")).collect::<Vec<_>>().join("|")
                }));
            }
        }
        Ok(rows)
    }
}
