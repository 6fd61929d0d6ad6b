//! The records between two positions as a DataFusion table.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{self, TableProvider};
use datafusion::common::Statistics;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::TableType;
use datafusion::datasource::source::{DataSource, DataSourceExec};
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::Expr;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlan, Partitioning};
use futures::{TryFutureExt, TryStreamExt};
use itertools::Itertools;
use purvey_core::{Counters, Error, Result};
use tokio::sync::OnceCell;

use super::Position;
use super::client::{Cluster, Losses, Span, read_in_turn};
use super::options::Options;
use super::position::Extents;
use super::rows::{RowMaker, Source};

#[derive(Debug)]
pub(super) struct KafkaTable(pub Arc<Source>);

/// One run of a plan. Its offsets are looked up by the first share that is pulled.
pub(super) struct Scan {
    pub source: Arc<Source>,
    pub wanted: Vec<usize>,
    schema: SchemaRef,
    pub shares: usize,
    spans: OnceCell<Result<(Cluster, Vec<Span>)>>,
}

#[derive(Clone)]
pub(super) struct KafkaScan(pub Arc<Scan>);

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
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        let all = &self.0.columns.schema;
        let wanted = projection.cloned().unwrap_or_else(|| (0..all.fields().len()).collect());
        let schema = Arc::new(all.project(&wanted)?);
        let shares = state.config().target_partitions().max(1);
        let (source, spans) = (Arc::clone(&self.0), OnceCell::new());
        let scan = Scan { source, wanted, schema, shares, spans };
        Ok(DataSourceExec::from_data_source(KafkaScan(Arc::new(scan))))
    }
}

impl DataSource for KafkaScan {
    fn open(
        &self,
        share: usize,
        context: Arc<TaskContext>,
    ) -> EngineResult<SendableRecordBatchStream> {
        let (scan, counters) = (Arc::clone(&self.0), Counters::of(&context));
        let spans = async move { scan.share(share, &counters).await };
        Ok(read(&self.0.source, &self.0.wanted, spans, &context)?)
    }

    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.0.schema.fields().iter().map(|field| field.name()).join(", ");
        write!(
            f,
            "{}, shares={}, projection=[{names}]",
            self.0.source.options.topics, self.0.shares
        )
    }

    fn output_partitioning(&self) -> Partitioning {
        Partitioning::UnknownPartitioning(self.0.shares)
    }

    fn eq_properties(&self) -> EquivalenceProperties {
        EquivalenceProperties::new(Arc::clone(&self.0.schema))
    }

    fn partition_statistics(&self, _: Option<usize>) -> EngineResult<Arc<Statistics>> {
        Ok(Arc::new(Statistics::new_unknown(&self.0.schema)))
    }

    fn with_fetch(&self, _: Option<usize>) -> Option<Arc<dyn DataSource>> {
        None
    }

    fn fetch(&self) -> Option<usize> {
        None
    }

    fn try_swapping_with_projection(
        &self,
        _: &ProjectionExprs,
    ) -> EngineResult<Option<Arc<dyn DataSource>>> {
        Ok(None)
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }
}

impl Scan {
    /// Every so-manieth partition. Each is read by one share, so its order is kept.
    pub async fn share(&self, at: usize, counters: &Counters) -> Result<(Cluster, Vec<Span>)> {
        let (options, losses) = (&self.source.options, self.source.options.losses(counters));
        let (cluster, spans) = self.spans.get_or_init(|| spans(options, &losses)).await.clone()?;
        Ok((cluster, spans.into_iter().skip(at).step_by(self.shares).collect()))
    }
}

/// The `wanted` columns of the records in `spans`.
pub(super) fn read(
    source: &Source,
    wanted: &[usize],
    spans: impl Future<Output = Result<(Cluster, Vec<Span>)>> + Send + 'static,
    context: &TaskContext,
) -> Result<SendableRecordBatchStream> {
    let counters = Counters::of(context);
    let losses = source.options.losses(&counters);
    let maker = RowMaker::new(source, wanted, &context.runtime_env(), counters)?;
    let batches = async move {
        let (cluster, spans) = spans.await?;
        Ok::<_, Error>(maker.batches(read_in_turn(cluster, losses, spans, maker.shape()).await?))
    };
    let schema = Arc::new(source.columns.schema.project(wanted)?);
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches.try_flatten_stream().err_into())))
}

/// The spans that are not empty, the longest first.
async fn spans(options: &Options, losses: &Losses) -> Result<(Cluster, Vec<Span>)> {
    let cluster = options.connect().await?;
    let partitions = options.topics.partitions(&cluster).await?;
    if partitions.is_empty() {
        let message = format!("there are none at {}", options.connection.brokers);
        return Err(Error::not_found(options.topics.to_string(), message));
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

impl fmt::Debug for KafkaScan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}
