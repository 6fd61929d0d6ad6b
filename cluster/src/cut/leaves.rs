//! Where a job's rows come from: scans that executors run, and rows that the client sends along.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::memory::LazyMemoryExec;
use datafusion::physical_plan::placeholder_row::PlaceholderRowExec;
use datafusion::physical_plan::projection::{ProjectionExec, ProjectionExpr};
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use datafusion::physical_plan::streaming::StreamingTableExec;
use datafusion::physical_plan::work_table::WorkTableExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::TryStreamExt;
use purvey_core::{Error, Result, Session};
use purvey_storage::Mark;
use purvey_suppliers::travel::{self, Packed};

use super::{Piece, Plan};
use crate::fragment::{Input, Scan, compact, partitions_of, relabel};

/// How many bytes of the client's own rows one job may carry.
const INLINE_BYTES: usize = 32 << 20;

pub(super) struct Leaves {
    /// The body that stands for each leaf, by the leaf's place in memory, and its partitions.
    bodies: HashMap<usize, (Plan, usize)>,
    pub marks: Vec<Mark>,
}

impl Leaves {
    pub async fn gather(session: &Session, plan: &Plan) -> Result<Self> {
        let (mut found, mut room, mut waiting) = (HashMap::new(), INLINE_BYTES, vec![plan]);
        let mut marks = Vec::new();
        while let Some(node) = waiting.pop() {
            match node.downcast_ref::<ScalarSubqueryExec>() {
                Some(with_subqueries) => waiting.push(with_subqueries.input()),
                None => waiting.extend(node.children()),
            }
            if !node.children().is_empty() || found.contains_key(&identity(node)) {
                continue;
            }
            let leaf = if let Some(mut packed) = travel::pack(&**node, session).await? {
                marks.extend(packed.mark.take());
                scan(packed, node.schema())?
            } else if is_held_here(&**node) {
                let partitions = rows_of(session, node, &mut room).await?;
                in_memory(partitions, node.schema())?
            } else if partitions_of(node) > 1 {
                return Err(unknown(&**node));
            } else if let Some(numbers) = node.downcast_ref::<LazyMemoryExec>() {
                (series(numbers)?, 1)
            } else if node.is::<PlaceholderRowExec>() {
                (Arc::clone(node), 1)
            } else {
                return Err(unknown(&**node));
            };
            found.insert(identity(node), leaf);
        }
        Ok(Self { bodies: found, marks })
    }

    pub fn piece(&self, leaf: &Plan) -> Result<Piece> {
        let (body, partitions) =
            self.bodies.get(&identity(leaf)).ok_or_else(|| unknown(&**leaf))?;
        Ok(Piece { body: Arc::clone(body), partitions: *partitions, depth: 0 })
    }
}

fn identity(node: &Plan) -> usize {
    Arc::as_ptr(node).addr()
}

/// Inline rows, `values`, a cache, or what a buffer hands to a stage.
fn is_held_here(leaf: &dyn ExecutionPlan) -> bool {
    let source = leaf.downcast_ref::<DataSourceExec>().map(DataSourceExec::data_source);
    source.is_some_and(|source| source.is::<MemorySourceConfig>())
        || leaf.is::<EmptyExec>()
        || (leaf.is::<StreamingTableExec>() && !leaf.boundedness().is_unbounded())
}

async fn rows_of(
    session: &Session,
    leaf: &Plan,
    room: &mut usize,
) -> Result<Vec<Vec<RecordBatch>>> {
    let (context, schema) = (session.task_context(), leaf.schema());
    let mut partitions = vec![Vec::new(); partitions_of(leaf)];
    for (at, partition) in partitions.iter_mut().enumerate() {
        let mut batches = leaf.execute(at, Arc::clone(&context))?;
        while let Some(batch) = batches.try_next().await? {
            let batch = compact(&relabel(&batch, &schema)?)?;
            for column in batch.columns() {
                let bytes = column.to_data().get_slice_memory_size()?;
                *room = room.checked_sub(bytes).ok_or_else(too_large)?;
            }
            partition.push(batch);
        }
    }
    Ok(partitions)
}

fn scan(
    Packed { settings, shares, pushed, .. }: Packed,
    schema: SchemaRef,
) -> Result<(Plan, usize)> {
    let rows = shares.iter().map(|share| Ok(vec![Scan::row_of(share)?]));
    let (shares, partitions) = in_memory(rows.collect::<Result<_>>()?, Scan::schema_of_shares())?;
    Ok((Arc::new(Scan::new(shares, settings, pushed, schema)), partitions))
}

/// `generate_series` or `range`, as an executor makes it from its bounds: with no known order, and
/// with its column even if only its rows are counted.
fn series(leaf: &LazyMemoryExec) -> Result<Plan> {
    let (schema, generators) = (leaf.schema(), leaf.generators().clone());
    if !schema.fields().is_empty() {
        return Ok(Arc::new(LazyMemoryExec::try_new(schema, generators)?));
    }
    let first = generators.first().map(|generator| generator.read().reset_state());
    let Some(first) = first.map(|first| first.write().generate_next_batch()).transpose()?.flatten()
    else {
        return Ok(Arc::new(EmptyExec::new(schema)));
    };
    let whole = Arc::new(LazyMemoryExec::try_new(first.schema(), generators)?);
    Ok(Arc::new(ProjectionExec::try_new(Vec::<ProjectionExpr>::new(), whole)?))
}

fn in_memory(mut partitions: Vec<Vec<RecordBatch>>, schema: SchemaRef) -> Result<(Plan, usize)> {
    // With no partition there would be no task, and `count(*)` would give no row.
    if partitions.is_empty() {
        partitions.push(Vec::new());
    }
    let rows = MemorySourceConfig::try_new_exec(&partitions, Arc::clone(&schema), None)?;
    Ok((Arc::new(Input::aligned(rows, schema)), partitions.len()))
}

fn too_large() -> Error {
    let message = format!(
        "the inline and cached rows of a job on a cluster may be {} MiB, and these are more; write \
         them to files that the executors can read",
        INLINE_BYTES >> 20
    );
    Error::too_large(message)
}

fn unknown(leaf: &dyn ExecutionPlan) -> Error {
    if leaf.is::<WorkTableExec>() {
        return Error::plan(
            "a recursive query cannot run on a cluster; compute it in a session with no cluster, \
             and write its rows to files for the cluster to read",
        );
    }
    let name = leaf.name();
    Error::plan(format!(
        "a table that is read by `{name}` cannot be sent to a cluster; read it with `Files`, or \
         write its rows to files in a session with no cluster"
    ))
}
