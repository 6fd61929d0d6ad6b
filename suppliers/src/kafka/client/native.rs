//! librdkafka's consumer, for questions and for fetching alike.

use std::time::Duration;

use purvey_core::Result;
use rdkafka::consumer::BaseConsumer;
use rdkafka::error::KafkaResult;
use rdkafka::{ClientConfig, Offset, TopicPartitionList};

use super::{Connection, Detached, Listener, Partition, blocking};

pub(super) type Client = BaseConsumer<Listener>;

pub(super) async fn make_client(
    connection: &Connection,
    config: ClientConfig,
) -> Result<Detached<Client>> {
    let listener = Listener::new(connection);
    let made = blocking(move || config.create_with_context(listener).map(Detached::new));
    made.await?.map_err(|why| connection.refusal(why))
}

/// Takes the log lines and complaints off the client's common queue, which would grow.
///
/// A poll that may not wait returns at the first log line, so one that is `thorough` may.
pub(super) fn serve(client: &Client, thorough: bool) {
    while client.poll(Duration::from_millis(thorough.into())).is_some() {}
}

pub(super) fn list<'a>(
    offsets: impl Iterator<Item = (&'a Partition, Offset)>,
) -> KafkaResult<TopicPartitionList> {
    let mut list = TopicPartitionList::new();
    for (partition, offset) in offsets {
        list.add_partition(&partition.topic, partition.number).set_offset(offset)?;
    }
    Ok(list)
}
