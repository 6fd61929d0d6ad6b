//! The records between two positions as a DataFusion table.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{self, TableProvider};
use datafusion::datasource::TableType;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use itertools::Itertools;
use purvey_core::{Batches, Counters, Error, Result};
use tokio::sync::OnceCell;

use super::Position;
use super::client::{Cluster, Fetcher, Losses, Span};
use super::options::Options;
use super::position::Extents;
use super::rows::{RowMaker, Source};

#[derive(Debug)]
pub(super) struct KafkaTable(pub Arc<Source>);

/// One run of a plan. Its offsets are looked up by the first share that is pulled.
struct Scan {
    source: Arc<Source>,
    wanted: Vec<usize>,
    schema: SchemaRef,
    shares: usize,
    spans: OnceCell<Result<(Cluster, Vec<Span>)>>,
}

/// Every so-manieth partition. Each is read by one share, so its order is kept.
struct Share(Arc<Scan>, usize);

#[async_trait]
impl TableProvider for KafkaTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.0.columns.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn catalog::Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        let all = &self.0.columns.schema;
        let wanted = projection.cloned().unwrap_or_else(|| (0..all.fields().len()).collect());
        let schema = Arc::new(all.project(&wanted)?);
        let shares = state.config().target_partitions().max(1);
        let (source, spans) = (Arc::clone(&self.0), OnceCell::new());
        let scan = Arc::new(Scan { source, wanted, schema: Arc::clone(&schema), shares, spans });
        let shares = (0..shares).map(|at| Arc::new(Share(Arc::clone(&scan), at)) as _).collect();
        Ok(Arc::new(StreamingTableExec::try_new(schema, shares, None, [], false, None)?))
    }
}

impl PartitionStream for Share {
    fn schema(&self) -> &SchemaRef {
        &self.0.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let Self(scan, share) = self;
        let counters = Counters::of(&context);
        let maker =
            RowMaker::new(&scan.source, &scan.wanted, &context.runtime_env(), counters.clone());
        let batches = Arc::clone(scan).read(*share, maker, counters).try_flatten_stream();
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&scan.schema), batches.err_into()))
    }
}

impl Scan {
    async fn read(
        self: Arc<Self>,
        share: usize,
        maker: Result<Arc<RowMaker>>,
        counters: Counters,
    ) -> Result<Batches> {
        let (options, maker) = (&self.source.options, maker?);
        let losses = options.losses(&counters);
        let (cluster, spans) = self.spans.get_or_init(|| spans(options, &losses)).await.clone()?;
        let spans = spans.into_iter().skip(share).step_by(self.shares).collect_vec();
        let reads = Fetcher::with(&cluster, losses).read(&spans, maker.shape()).await?;
        Ok(maker.batches(stream::iter(reads).flatten().boxed()))
    }
}

/// The spans that are not empty, the longest first.
async fn spans(options: &Options, losses: &Losses) -> Result<(Cluster, Vec<Span>)> {
    let cluster = options.connect().await?;
    let partitions = options.topics.partitions(&cluster).await?;
    if partitions.is_empty() {
        let message = format!("there are none at {}", options.connection.brokers);
        return Err(Error::NotFound { path: options.topics.to_string(), message });
    }
    let extents = Extents::of(&cluster, partitions).await?;
    let end = options.end.as_ref().unwrap_or(&Position::Latest);
    let starts = options.start.resolve("start", &cluster, &extents, &extents.starts).await?;
    let ends = end.resolve("end", &cluster, &extents, &extents.ends).await?;

    let mut spans = Vec::new();
    for partition in &extents.partitions {
        let (mut start, stop) = (starts[partition], ends[partition]);
        if let (Position::Offsets(_), Position::Offsets(_)) = (&options.start, end)
            && start > stop.max(extents.starts[partition])
        {
            let message = format!("{partition} would end at {stop}, before its start at {start}");
            return Err(Error::setting("end", message));
        }
        // What was looked up after the extents may be past them.
        let there = match start.max(stop) > extents.ends[partition] {
            true => cluster.extent(partition).await?,
            false => extents.starts[partition]..extents.ends[partition],
        };
        if start > there.end {
            losses.replaced(partition, there.end..start)?;
            start = there.start;
        }
        if stop > there.end {
            losses.replaced(partition, there.end..stop)?;
        }
        if start < there.start.min(stop) {
            losses.expired(partition, start..there.start.min(stop))?;
        }
        spans.push(partition.span(start.max(there.start)..stop.min(there.end)));
    }
    spans.retain(|span| !span.offsets.is_empty());
    spans.sort_by_key(|span| span.offsets.start - span.offsets.end);
    Ok((cluster, spans))
}

impl fmt::Debug for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "share {} of {}", self.1, self.0.source.options.topics)
    }
}
