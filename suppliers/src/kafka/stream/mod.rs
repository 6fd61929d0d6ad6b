//! Topics as a stream: each epoch takes a span of every partition that has a backlog.

mod group;
mod lookout;
mod place;
mod ration;
mod reader;
mod witness;

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::Result;
use purvey_core::stream::{ReadContext, StreamSource};

use place::Place;
use reader::KafkaReader;

use super::rows::Source;

pub(super) struct KafkaStream(pub Arc<Source>);

#[async_trait]
impl StreamSource for KafkaStream {
    type Reader = KafkaReader;

    /// The brokers are left out, as their addresses may change between runs.
    fn name(&self) -> String {
        format!("kafka {}", self.0.options.topics)
    }

    fn schema(&self) -> Result<SchemaRef> {
        Ok(Arc::clone(&self.0.columns.schema))
    }

    async fn open(&self, context: ReadContext, place: Option<Place>) -> Result<KafkaReader> {
        let cluster = self.0.options.connect().await?;
        let place = match place {
            Some(place) => place,
            None => Place::at_start(&self.0.options, &cluster).await?,
        };
        KafkaReader::new(Arc::clone(&self.0), &context, cluster, place)
    }

    fn is_same(&self, other: &Self) -> bool {
        self.0.options == other.0.options && self.0.columns.schema == other.0.columns.schema
    }
}
