//! The records of one partition, as librdkafka fetches them ahead.

use std::sync::Arc;
use std::time::Duration;

use purvey_core::Result;
use rdkafka::consumer::Consumer;
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::error::KafkaError;
use rdkafka::message::OwnedMessage;
use rdkafka::{Message, Offset};

use super::chunk::Gatherer;
use super::native::{Client, list, serve};
use super::{Detached, Listener, Span};

/// The longest that a call here waits, and so how soon a read that is dropped lets go.
const PATIENCE: Duration = Duration::from_millis(100);

pub(super) struct Cursor {
    // Declared first: it refers to the client, and must not be the last to.
    queue: PartitionQueue<Listener>,
    client: Arc<Detached<Client>>,
    /// Every record before this has been handed out.
    pub offset: i64,
    /// The end of the partition when it was last met. No record before it is still in the queue.
    end_met: i64,
    /// The next record, if it has been met: past the end of a span, or by a peek.
    ahead: Option<OwnedMessage>,
}

/// Why a cursor stopped gathering.
pub(super) enum Halt {
    Full,
    Done,
    Waiting,
    /// The cursor is of no more use, as librdkafka skips the records that it cannot unpack.
    Broken(String),
}

impl Cursor {
    /// Starts to fetch from the start of each span. It blocks.
    pub fn open(client: &Arc<Detached<Client>>, spans: &[Span]) -> Result<Vec<Self>, String> {
        // The queues are split off first, so that no record can reach the client's common one.
        let split = |Span { partition, offsets }: &Span| {
            let queue = client.split_partition_queue(&partition.topic, partition.number);
            let queue = queue.ok_or_else(|| format!("the client has no queue for {partition}"))?;
            let client = Arc::clone(client);
            Ok(Self { queue, client, offset: offsets.start, end_met: 0, ahead: None })
        };
        let cursors = spans.iter().map(split).collect::<Result<_, String>>()?;
        let starts = spans.iter().map(|span| (&span.partition, Offset::Offset(span.offsets.start)));
        let assigned = list(starts).and_then(|starts| client.incremental_assign(&starts));
        assigned.map(|()| cursors).map_err(|error| error.to_string())
    }

    /// Gathers the records before `end`. It blocks.
    pub fn gather(&mut self, end: i64, chunk: &mut Gatherer) -> Result<Halt> {
        if let Some(record) = self.ahead.take_if(|record| record.offset() < end) {
            chunk.push(&record)?;
            self.offset = record.offset() + 1;
        }
        let halt = self.poll(end, end, chunk)?;
        if matches!(halt, Halt::Done) {
            self.offset = end;
        }
        Ok(halt)
    }

    /// Gathers the next record if it is before `end`, and stays where it is. It blocks.
    pub fn peek(&mut self, end: i64, chunk: &mut Gatherer) -> Result<Halt> {
        let halt = self.poll(self.offset, end, chunk)?;
        if let Some(record) = self.ahead.as_ref().filter(|record| record.offset() < end) {
            chunk.push(record)?;
        }
        Ok(halt)
    }

    /// Gathers the records before `stop`, until it meets another or none is left before `end`.
    fn poll(&mut self, stop: i64, end: i64, chunk: &mut Gatherer) -> Result<Halt> {
        serve(&self.client, false);
        while self.ahead.is_none() && self.offset.max(self.end_met) < end {
            if chunk.is_full() {
                return Ok(Halt::Full);
            }
            match self.queue.poll(PATIENCE) {
                None => {
                    serve(&self.client, true);
                    return Ok(Halt::Waiting);
                }
                Some(Ok(record)) if record.offset() >= stop => self.ahead = Some(record.detach()),
                Some(Ok(record)) if record.offset() < self.offset => {}
                Some(Ok(record)) => {
                    chunk.push(&record)?;
                    self.offset = record.offset() + 1;
                }
                Some(Err(error)) => {
                    let reason = Listener::reason_of_polled_error();
                    match (error, offset_in(&reason)) {
                        (KafkaError::PartitionEOF(_), Some(offset)) => self.end_met = offset,
                        (error, _) => return Ok(Halt::Broken(format!("{error}: {reason}"))),
                    }
                }
            }
        }
        Ok(Halt::Done)
    }

    /// The client's last complaint.
    pub fn complaint(&self) -> Option<String> {
        self.client.context().complaint()
    }
}

/// Where a partition ended, from "... reached end of partition at offset 7 (HighwaterMark 7)".
///
/// An offset may have no record, so only this shows that none is left before a span's end. The bare
/// event would not: it may be old, or come from a replica that lags.
fn offset_in(reason: &str) -> Option<i64> {
    reason.split_once("end of partition at offset ")?.1.split(' ').next()?.parse().ok()
}
