//! Scans as data, for a cluster: each is its settings, and a share of its work for each partition.
//!
//! This module is for purvey's own crates, and may change in any release.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_plan::ExecutionPlan;
use purvey_core::{Error, Result, Session};
use purvey_storage::{Address, Location, Mark};
use serde::{Deserialize, Serialize};

use crate::files::travel::{self as files, FileShare, PackedFiles};
#[cfg(feature = "kafka")]
use crate::kafka::travel::{self as kafka, KafkaShare, PackedKafka};

/// A scan that is ready to be sent.
pub struct Packed {
    /// What all shares have in common.
    pub settings: Settings,
    /// One for each partition.
    pub shares: Vec<Share>,
    /// The expressions that run inside the scan.
    pub pushed: Option<Pushed>,
    /// In the folder for rejects, and needed until the job is done.
    pub mark: Option<Mark>,
}

/// A [`Packed`] as its supplier makes it.
pub(crate) struct Parts {
    pub settings: Of<Arc<PackedFiles>, Arc<PackedKafka>>,
    pub shares: Vec<Share>,
    pub pushed: Option<Pushed>,
    pub rejects: Option<Address>,
}

/// The settings of a scan. They hold no secret.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    of: Of<Arc<PackedFiles>, Arc<PackedKafka>>,
    /// The folder for rejects, and the client's mark in it.
    rejects: Option<(Address, Address)>,
}

/// The work of one partition.
#[derive(Debug, Serialize, Deserialize)]
pub struct Share(pub(crate) Of<FileShare, KafkaShare>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Of<F, K> {
    Files(F),
    Kafka(K),
}

/// A build without Kafka takes these in, to say that it cannot read them.
#[cfg(not(feature = "kafka"))]
type PackedKafka = Unread;
#[cfg(not(feature = "kafka"))]
type KafkaShare = Vec<Unread>;
#[cfg(not(feature = "kafka"))]
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Unread {}

/// What the optimizer has moved into a scan.
#[derive(Clone, Debug)]
pub struct Pushed {
    /// The columns that the expressions refer to.
    pub schema: SchemaRef,
    /// The condition that row groups are pruned by.
    pub filter: Option<Arc<dyn PhysicalExpr>>,
    /// The columns that the scan gives.
    pub projection: ProjectionExprs,
}

/// An executor's own librdkafka properties, by the addresses of the brokers that they are for.
pub type KafkaProperties = BTreeMap<String, BTreeMap<String, String>>;

/// `leaf` as data, if it is a scan of ours. A Kafka scan looks its offsets up here, so that every
/// try of every task reads the same records.
pub async fn pack(leaf: &dyn ExecutionPlan, session: &Session) -> Result<Option<Packed>> {
    let Some(source) = leaf.downcast_ref::<DataSourceExec>() else { return Ok(None) };
    let source = &**source.data_source();
    let parts = match files::pack(source)? {
        #[cfg(feature = "kafka")]
        None => kafka::pack(source, session.counters()).await?,
        parts => parts,
    };
    let Some(Parts { settings, shares, pushed, rejects }) = parts else { return Ok(None) };
    let mark = match &rejects {
        Some(folder) => {
            Some(Mark::put_in(&Location::at(session.state().runtime_env(), folder)?).await?)
        }
        None => None,
    };
    let settings =
        Settings { of: settings, rejects: rejects.zip(mark.as_ref().map(Mark::address)) };
    Ok(Some(Packed { settings, shares, pushed, mark }))
}

/// Reads one share.
pub async fn open(
    settings: Settings,
    share: Share,
    pushed: Option<Pushed>,
    #[cfg_attr(not(feature = "kafka"), expect(unused_variables))] kafka: &KafkaProperties,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    if let Some((folder, mark)) = &settings.rejects
        && Location::at(&context.runtime_env(), mark)?.head().await?.is_none()
    {
        let message = "an executor cannot see this folder, and would leave its bad rows elsewhere; \
                       put `rejects` on an object store that all machines reach, or in a folder \
                       that all of them mount at this path";
        return Err(Error::not_found(folder.to_string(), message));
    }
    match (settings.of, share.0) {
        (Of::Files(settings), Of::Files(share)) => {
            files::open(&settings, share, pushed, context).await
        }
        #[cfg(feature = "kafka")]
        (Of::Kafka(settings), Of::Kafka(share)) => kafka::open(&settings, share, kafka, context),
        #[cfg(not(feature = "kafka"))]
        (Of::Kafka(_), Of::Kafka(_)) => {
            Err(Error::plan("an executor cannot read Kafka; build it with the `kafka` feature"))
        }
        _ => Err(Error::plan("a scan was sent with the share of another")),
    }
}
