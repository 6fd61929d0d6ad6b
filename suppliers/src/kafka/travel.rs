//! A scan of Kafka records as data, and back.
//!
//! No librdkafka property is sent, since any might be a secret. An executor has its own.

use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::datasource::source::DataSource;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::EmptyRecordBatchStream;
use purvey_core::{Counters, Error, Result};
use purvey_formats::{Guess, ReadOptions};
use purvey_storage::Address;
use serde::{Deserialize, Serialize};

use super::client::{Fetcher, Raw, Span};
use super::columns::{Columns, Decoding};
use super::options::{Options, Topics};
use super::rows::Source;
use super::table::{self, KafkaScan};
use crate::travel::{KafkaProperties, Of, Parts, Share};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PackedKafka {
    brokers: String,
    timeout: Duration,
    skip_lost: bool,
    read: ReadOptions,
    rejects: Option<Address>,
    schema: SchemaRef,
    guess: Option<Guess>,
    raw: Vec<Raw>,
    wanted: Vec<usize>,
}

pub(crate) type KafkaShare = Vec<Span>;

pub(crate) async fn pack(source: &dyn DataSource, counters: &Counters) -> Result<Option<Parts>> {
    let Some(KafkaScan(scan)) = source.downcast_ref() else { return Ok(None) };
    let Source { options, columns, rejects } = &*scan.source;
    let guess = match &columns.decoding {
        None => None,
        Some(Decoding::Format(guess)) => Some(guess.clone()),
        Some(Decoding::Own(..)) => {
            return Err(Error::plan(format!(
                "the decoder of {} cannot be sent to a cluster; read the raw `value`, and decode \
                 it in a `Closure` that the executors have too",
                options.topics
            )));
        }
    };
    let mut shares = Vec::new();
    for at in 0..scan.shares {
        shares.push(Share(Of::Kafka(scan.share(at, counters).await?.1)));
    }
    let packed = PackedKafka {
        brokers: options.connection.brokers.clone(),
        timeout: options.connection.timeout,
        skip_lost: options.skip_lost,
        read: options.read.clone(),
        rejects: rejects.clone(),
        schema: Arc::clone(&columns.schema),
        guess,
        raw: columns.raw.clone(),
        wanted: scan.wanted.clone(),
    };
    let (settings, rejects) = (Of::Kafka(Arc::new(packed)), rejects.clone());
    Ok(Some(Parts { settings, shares, pushed: None, rejects }))
}

pub(crate) fn open(
    packed: &PackedKafka,
    spans: KafkaShare,
    properties: &KafkaProperties,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    if spans.is_empty() {
        let schema = Arc::new(packed.schema.project(&packed.wanted)?);
        return Ok(Box::pin(EmptyRecordBatchStream::new(schema)));
    }
    let topics = Topics::Named(spans.iter().map(|span| span.partition.topic.to_string()).collect());
    let mut options = Options::new(packed.brokers.clone(), topics);
    (options.read, options.skip_lost) = (packed.read.clone(), packed.skip_lost);
    options.connection.timeout = packed.timeout;
    // All addresses must be its own, or a plan could have the executor log in anywhere.
    let own = properties.iter().find(|(brokers, _)| {
        addresses(&packed.brokers).all(|address| addresses(brokers).any(|own| own == address))
    });
    options.connection.properties = own.map(|(_, own)| own.clone()).unwrap_or_default();
    options.connection.check(Fetcher::FIXED)?;

    let columns = Columns {
        schema: Arc::clone(&packed.schema),
        decoding: packed.guess.clone().map(Decoding::Format),
        raw: packed.raw.clone(),
    };
    let source = Source { options: options.clone(), columns, rejects: packed.rejects.clone() };
    let spans = async move { Ok((options.connect().await?, spans)) };
    table::read(&source, &packed.wanted, spans, &context)
}

fn addresses(brokers: &str) -> impl Iterator<Item = &str> {
    brokers.split([',', ' ']).filter(|address| !address.is_empty())
}
