//! What every stream source must do.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::common::tree_node::TreeNodeRecursion;
use futures::{FutureExt, TryStreamExt};
use purvey_core::stream::StreamTable;
use purvey_core::stream::erased::{AnyReader, AnySource, Json};
use purvey_storage::Location;

use super::folder::Folder;
use super::records;
use crate::stream::ReadContext;
use crate::testing::Compare;
use crate::{Dataset, Error, Result, Row};

/// Checks that the one source of `stream` keeps the contract of
/// [`StreamReader`](crate::stream::StreamReader), and gives the rows that it holds.
///
/// The source must hold some rows, best in several ranges, and get no more during the check. It is
/// checked that a range gives the same rows each time, after a restart too; that each position
/// resumes with just the rest; that fewer columns change no row; that a commit can be repeated and
/// takes no later row away; and that the status tells the truth about the backlog and the end.
pub async fn check_source<T>(stream: &Dataset<T>) -> Result<Vec<Row>> {
    check(stream.clone().untyped()).await
}

/// The rows of each partition, in order.
type Partitions = BTreeMap<String, Vec<RecordBatch>>;

/// A range, the position before it, and its rows.
struct Step {
    from: Json,
    range: Json,
    rows: Partitions,
}

struct Subject {
    source: Arc<dyn AnySource>,
    context: ReadContext,
}

async fn check(stream: Dataset) -> Result<Vec<Row>> {
    let (session, source) = (stream.get_session(), only_source(&stream)?);
    let folder = Folder::new(session)?;
    let all_columns = (0..source.schema().fields().len()).collect();
    let mut context = ReadContext::new(session.clone(), all_columns, "0".repeat(32));
    context.folder = Some(Location::resolve(session, &folder.path())?.url());
    let subject = Subject { source, context };

    let steps = subject.drain(None).await?;
    let Some(first) = steps.first() else { return Err(fault("it holds no rows to check it with")) };
    for (at, step) in steps.iter().enumerate() {
        let mut reader = subject.open(Some(&first.from)).await?;
        steps[..=at].iter().try_for_each(|step| reader.advance(&step.range))?;
        let again = subject.read(&mut *reader, &step.range).await?;
        same(&again, &step.rows, "after a restart, a range gave other rows")?;
        let after = reader.position()?;
        drop(reader);
        let rest = joined(&subject.drain(Some(&after)).await?);
        same(&rest, &joined(&steps[at + 1..]), "a position did not resume with the rest")?;
    }
    subject.check_fewer_columns(&steps).await?;
    subject.check_commits(&steps).await?;
    records(&joined(&steps).into_values().flatten().collect::<Vec<_>>())
}

impl Subject {
    async fn open(&self, position: Option<&Json>) -> Result<Box<dyn AnyReader>> {
        self.source.open(self.context.clone(), position).await
    }

    async fn drain(&self, position: Option<&Json>) -> Result<Vec<Step>> {
        let (mut reader, mut steps) = (self.open(position).await?, Vec::new());
        let mut from = reader.position()?;
        // A wait may be dropped at any time.
        reader.wait().now_or_never();
        reader.look().await?;
        let mut has_ended = false;
        while let Some(range) = reader.next().await? {
            if has_ended {
                return Err(fault("it gave a range after its status said that it had ended"));
            }
            reader.advance(&range)?;
            let is_repeated =
                steps.last().is_some_and(|last: &Step| last.range.get() == range.get());
            if is_repeated && reader.position()?.get() == from.get() {
                return Err(fault("it gave one range again; `advance` must move past a range"));
            }
            has_ended = reader.status().ended;
            let rows = self.read(&mut *reader, &range).await?;
            same(&self.read(&mut *reader, &range).await?, &rows, "a range gave other rows again")?;
            steps.push(Step {
                from: std::mem::replace(&mut from, reader.position()?),
                range,
                rows,
            });
        }
        let status = reader.status();
        if status.backlog > 0 || !status.behind.is_empty() {
            return Err(fault("it has no next range, and its status tells of a backlog"));
        }
        if self.source.is_finite() && !status.ended {
            return Err(fault("it is finite and read to its end, and its status does not say so"));
        }
        Ok(steps)
    }

    async fn read(&self, reader: &mut dyn AnyReader, range: &Json) -> Result<Partitions> {
        let mut rows = Partitions::new();
        for part in reader.read(range).await? {
            for batch in part.batches.try_collect::<Vec<_>>().await? {
                rows.entry(part.partition.clone()).or_default().push(self.wanted_columns(&batch)?);
            }
        }
        Ok(rows)
    }

    fn wanted_columns(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let schema = Arc::new(self.source.schema().project(&self.context.columns)?);
        let columns = schema.fields().iter().map(|field| {
            let missing = || fault(&format!("a batch has no column `{}`", field.name()));
            batch.column_by_name(field.name()).cloned().ok_or_else(missing)
        });
        let columns = columns.collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        RecordBatch::try_new_with_options(schema, columns, &options.with_match_field_names(false))
            .map_err(|why| fault(&format!("a batch does not fit its schema: {why}")))
    }

    async fn check_fewer_columns(&self, steps: &[Step]) -> Result<()> {
        let last = self.context.columns.last().copied();
        for columns in [Vec::new(), last.into_iter().collect()] {
            let mut context = self.context.clone();
            context.columns = columns;
            let narrow = Self { source: Arc::clone(&self.source), context };
            let mut expected = joined(steps);
            for batch in expected.values_mut().flatten() {
                *batch = narrow.wanted_columns(batch)?;
            }
            let rows = joined(&narrow.drain(Some(&steps[0].from)).await?);
            same(&rows, &expected, "with fewer columns, it gave other rows")?;
        }
        Ok(())
    }

    async fn check_commits(&self, steps: &[Step]) -> Result<()> {
        for (at, step) in steps.iter().enumerate() {
            let mut reader = self.open(Some(&steps[0].from)).await?;
            steps[..=at].iter().try_for_each(|step| reader.advance(&step.range))?;
            if let Some(before) = at.checked_sub(1) {
                reader.committed(&steps[before].range).await?;
            }
            let rows = self.read(&mut *reader, &step.range).await?;
            same(&rows, &step.rows, "after a commit, the next range gave other rows")?;
            reader.committed(&step.range).await?;
            reader.committed(&step.range).await?;
        }
        Ok(())
    }
}

fn only_source(stream: &Dataset) -> Result<Arc<dyn AnySource>> {
    let mut sources = Vec::new();
    stream.plan().apply_with_subqueries(|plan| {
        sources.extend(StreamTable::of(plan).map(|table| Arc::clone(table.source())));
        Ok(TreeNodeRecursion::Continue)
    })?;
    match <[_; 1]>::try_from(sources) {
        Ok([source]) => Ok(source),
        Err(all) => {
            Err(Error::plan(format!("expected one stream source, and found {}", all.len())))
        }
    }
}

fn joined(steps: &[Step]) -> Partitions {
    let mut all = Partitions::new();
    for (partition, batches) in steps.iter().flat_map(|step| &step.rows) {
        all.entry(partition.clone()).or_default().extend(batches.iter().cloned());
    }
    all
}

fn same(actual: &Partitions, expected: &Partitions, otherwise: &str) -> Result<()> {
    for partition in actual.keys().chain(expected.keys()) {
        let rows = |of: &Partitions| records::<Row>(of.get(partition).map_or(&[], Vec::as_slice));
        let compared = Compare::in_order().check(rows(actual)?, rows(expected)?);
        compared.map_err(|mismatch| fault(&format!("{otherwise}: {mismatch}")))?;
    }
    Ok(())
}

fn fault(what: &str) -> Error {
    Error::external(format!("the source breaks its contract: {what}"))
}
