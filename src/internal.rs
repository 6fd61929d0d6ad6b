//! What purvey's own tests and benchmarks reach into. It may change in any release.

pub use purvey_core::{schema, stream};
pub use purvey_formats as formats;
pub use purvey_storage as storage;
pub use purvey_suppliers::FilesOptions;
#[cfg(feature = "kafka")]
pub use purvey_suppliers::kafka::client as kafka_client;
#[cfg(feature = "kafka")]
pub use rdkafka::types::{RDKafkaApiKey as KafkaRequest, RDKafkaRespErr as KafkaErrorCode};
