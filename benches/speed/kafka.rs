//! JSON from a topic to rows, beside a loop that only counts the messages.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use futures::TryStreamExt;
use purvey::arrow::array::{AsArray, RecordBatch};
use purvey::arrow::datatypes::Int64Type;
use purvey::prelude::*;
use purvey::testing::Broker;
use rdkafka::consumer::{BaseConsumer, Consumer as _};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::{ClientConfig, Offset, TopicPartitionList};

use crate::bids::{Bid, COLUMNS};
use crate::report::{Bar, Report};
use crate::timing::{race, timed};
use crate::{Outcome, same};

const TOPIC: &str = "bids";
/// The mock keeps 5 MB of each partition.
const IN_A_PARTITION: u64 = 40_000;
const PARTITIONS: u16 = 50;
const MESSAGES: u64 = IN_A_PARTITION * PARTITIONS as u64;
const ROUNDS: usize = 5;
const PATIENCE: Duration = Duration::from_secs(30);

pub async fn run(report: &mut Report) -> Outcome {
    let broker = Broker::start()?;
    broker.create_topic(TOPIC, PARTITIONS)?;
    let address = broker.address();
    produce(address)?;
    let prices: u64 = (0..MESSAGES).map(|number| Bid::numbered(number).price).sum();
    for (work, is_stream) in
        [("Kafka JSON to rows, bounded", false), ("Kafka JSON to rows, stream", true)]
    {
        let ours = async || {
            let (time, found) = timed(read(address, is_stream)).await?;
            same("purvey", found, (MESSAGES, prices)).map(|()| time)
        };
        let times = race(ROUNDS, ours, async || count(address)).await?;
        report.times(work, "`rdkafka`, counting", times, Bar::Speed(0.7));
    }
    Ok(())
}

/// Decodes every column, and gives the count of rows and the sum of their prices.
async fn read(address: &str, is_stream: bool) -> Outcome<(u64, u64)> {
    let (give, given) = mpsc::channel();
    let consumer = move |rows: Dataset| {
        let give = give.clone();
        rows.batches().try_for_each(move |batch| {
            let _ = give.send((batch.num_rows() as u64, sum_of_prices(&batch)));
            std::future::ready(Ok(()))
        })
    };
    let (session, bids) =
        (Session::new(), Kafka::new(address, [TOPIC]).json::<Row>().schema(COLUMNS));
    if is_stream {
        let sink = Streaming::new(consumer).trigger(Trigger::Drain);
        bids.write_to(&session, sink).await?.wait().await?;
    } else {
        bids.bounded().write_to(&session, consumer).await?;
    }
    Ok(given.try_iter().fold((0, 0), |sums, (rows, prices)| (sums.0 + rows, sums.1 + prices)))
}

fn sum_of_prices(batch: &RecordBatch) -> u64 {
    batch["price"].as_primitive::<Int64Type>().values().iter().sum::<i64>().unsigned_abs()
}

fn count(address: &str) -> Outcome<Duration> {
    let start = Instant::now();
    let consumer: BaseConsumer = ClientConfig::new()
        .set("bootstrap.servers", address)
        .set("group.id", "count")
        .set("enable.auto.commit", "false")
        .set("enable.auto.offset.store", "false")
        // As purvey has them. By default the loop would sleep for a second at each full queue.
        .set("fetch.queue.backoff.ms", "10")
        .set("fetch.wait.max.ms", "10")
        .create()?;
    let mut partitions = TopicPartitionList::new();
    for partition in 0..PARTITIONS {
        partitions.add_partition_offset(TOPIC, partition.into(), Offset::Offset(0))?;
    }
    consumer.assign(&partitions)?;
    for _ in 0..MESSAGES {
        consumer.poll(PATIENCE).ok_or("the broker has lost messages")??;
    }
    Ok(start.elapsed())
}

fn produce(address: &str) -> Outcome {
    let producer: BaseProducer = ClientConfig::new().set("bootstrap.servers", address).create()?;
    let mut line = Vec::new();
    for partition in 0..PARTITIONS {
        for number in (u64::from(partition) * IN_A_PARTITION..).take(IN_A_PARTITION as usize) {
            line.clear();
            Bid::numbered(number).write(&mut line)?;
            let record = BaseRecord::<(), _>::to(TOPIC).payload(line.trim_ascii_end());
            producer.send(record.partition(partition.into())).map_err(|(why, _)| why)?;
        }
        while producer.in_flight_count() > 0 {
            producer.poll(Duration::from_millis(1));
        }
    }
    Ok(())
}
