//! librdkafka's producer: sending with back-pressure, acknowledgements, and transactions.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use purvey_core::{Error, Result};
use purvey_suppliers::kafka::client::{Connection, Detached, Fixed, Listener, blocking};
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::producer::{
    DeliveryResult, Producer as _, ProducerContext, PurgeConfig, ThreadedProducer,
};
use rdkafka::{ClientContext, Message};
use tokio::sync::Notify;

use super::records::Record;

/// The longest that a call on the blocking pool waits. Those of transactions can be resumed.
const ATTEMPT: Duration = Duration::from_secs(1);
const PAUSE: Duration = Duration::from_millis(10);

/// librdkafka looks for records that have timed out about once a second.
const SLACK: Duration = Duration::from_secs(2);
const LEAST_TRANSACTION_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) const FIXED: &[Fixed] = &[
    Fixed {
        names: &["enable.idempotence"],
        values: &["true"],
        reason: "a record that is sent again could be repeated or overtaken",
    },
    Fixed {
        names: &["acks", "request.required.acks"],
        values: &["all", "-1"],
        reason: "a record that was acknowledged could be lost",
    },
    Fixed {
        names: &["partitioner"],
        values: &["murmur2_random"],
        reason: "keys would not go where the Java client puts them; set `partition` to choose",
    },
    Fixed {
        names: &["delivery.report.only.error"],
        values: &["false"],
        reason: "acknowledgements could not be counted",
    },
    Fixed { names: &["transactional.id"], values: &[], reason: "set `exactly_once`" },
    Fixed {
        names: &["message.timeout.ms", "delivery.timeout.ms"],
        values: &[],
        reason: "set `timeout`",
    },
];

type Client = ThreadedProducer<Receipts>;

/// After any error it must be [given up](Self::give_up).
pub(super) struct Producer {
    client: Arc<Detached<Client>>,
    connection: Connection,
    sent: u64,
}

/// What has become of the records that were sent.
struct Receipts {
    listener: Listener,
    settled: AtomicU64,
    /// The topic and the reason of the first record that failed.
    refusal: Mutex<Option<(String, KafkaError)>>,
    news: Notify,
}

impl Producer {
    /// With a `transactional_id`, it fences the producers before it and ends their transaction.
    pub async fn open(connection: &Connection, transactional_id: Option<&str>) -> Result<Self> {
        let millis = |time: Duration| time.as_millis().to_string();
        let (message, transaction) =
            (millis(connection.timeout), millis(connection.timeout.max(LEAST_TRANSACTION_TIMEOUT)));
        // The usual gigabyte would take longer to send than a record may wait.
        let mut defaults =
            vec![("message.timeout.ms", message.as_str()), ("queue.buffering.max.kbytes", "32768")];
        if let Some(id) = transactional_id {
            defaults.extend([("transactional.id", id), ("transaction.timeout.ms", &transaction)]);
        }
        let config = connection.config(&defaults, FIXED);
        let receipts = Receipts {
            listener: Listener::new(connection),
            settled: AtomicU64::new(0),
            refusal: Mutex::default(),
            news: Notify::new(),
        };
        let client = blocking(move || config.create_with_context(receipts).map(Detached::new));
        let client = Arc::new(client.await?.map_err(|why| connection.refusal(why))?);
        let producer = Self { client, connection: connection.clone(), sent: 0 };
        if transactional_id.is_some() {
            producer.insist("start transactions", |it| it.init_transactions(ATTEMPT)).await?;
        }
        Ok(producer)
    }

    /// Queues `record`, and waits while the queue is full.
    pub async fn send(&mut self, mut record: Record<'_>) -> Result<()> {
        let (topic, mut full_since) = (record.topic, None);
        loop {
            record = match self.client.send(record) {
                Ok(()) => break,
                Err((KafkaError::MessageProduction(Code::QueueFull), record)) => record,
                Err((error, _)) => {
                    // An earlier record may have spoilt the transaction.
                    self.check()?;
                    return Err(self.refused(topic, &error));
                }
            };
            self.check()?;
            let waited = full_since.get_or_insert_with(Instant::now).elapsed();
            if self.is_settled() && waited > SLACK {
                let cause = "a record is larger than the queue; raise `queue.buffering.max.kbytes`";
                return Err(self.connection.failure(&writing(topic), cause));
            }
            if waited > self.connection.timeout + SLACK {
                return Err(self.silence(&writing(topic)));
            }
            let _ = tokio::time::timeout(PAUSE, self.receipts().news.notified()).await;
        }
        self.sent += 1;
        Ok(())
    }

    /// Fails if a record has been refused.
    pub fn check(&self) -> Result<()> {
        match &*self.receipts().refusal.lock() {
            Some((topic, error)) => Err(self.refused(topic, error)),
            None => Ok(()),
        }
    }

    /// Waits until every record has been acknowledged.
    pub async fn flush(&self, topic: &str) -> Result<()> {
        let deadline = tokio::time::Instant::now() + self.connection.timeout + SLACK;
        while !self.is_settled() {
            self.check()?;
            let news = tokio::time::timeout_at(deadline, self.receipts().news.notified());
            news.await.map_err(|_| self.silence(&writing(topic)))?;
        }
        self.check()
    }

    pub async fn begin(&self) -> Result<()> {
        self.insist("begin a transaction", Client::begin_transaction).await
    }

    /// After an error the transaction may still have been committed.
    pub async fn commit(&self) -> Result<()> {
        // rdkafka flushes first, for 100 ms if it finds the last receipt not yet let go of.
        if self.client.in_flight_count() > 0 {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        self.insist("commit a transaction", |it| it.commit_transaction(ATTEMPT)).await
    }

    /// Sends no more, and aborts the transaction if that is quick, as it holds readers up.
    pub async fn give_up(&self, is_in_transaction: bool) {
        let client = Arc::clone(&self.client);
        let _ = blocking(move || {
            client.purge(PurgeConfig::default().queue().non_blocking());
            // Otherwise the next producer with this id aborts it, or in time the broker does.
            is_in_transaction.then(|| client.abort_transaction(SLACK))
        })
        .await;
    }

    async fn insist(&self, action: &str, call: fn(&Client) -> KafkaResult<()>) -> Result<()> {
        let started = Instant::now();
        loop {
            let client = Arc::clone(&self.client);
            match blocking(move || call(&client)).await? {
                Ok(()) => return Ok(()),
                Err(KafkaError::Transaction(error)) if error.is_retriable() => {}
                Err(KafkaError::Flush(_)) => {}
                Err(error) => return Err(self.failure(action, &error)),
            }
            if started.elapsed() >= self.connection.timeout {
                return Err(self.silence(action));
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    fn receipts(&self) -> &Receipts {
        self.client.context()
    }

    fn is_settled(&self) -> bool {
        self.receipts().settled.load(Ordering::Acquire) == self.sent
    }

    fn silence(&self, action: &str) -> Error {
        self.connection.silence(action, self.receipts().listener.complaint())
    }

    fn refused(&self, topic: &str, error: &KafkaError) -> Error {
        match error.rdkafka_error_code() {
            Some(Code::MessageTimedOut) => self.silence(&writing(topic)),
            Some(Code::MessageSizeTooLarge) => Error::too_large(format!(
                "a record is too large for topic {topic}; raise the property \
                     `message.max.bytes`, and the topic's `max.message.bytes`"
            )),
            _ => self.failure(&writing(topic), error),
        }
    }

    fn failure(&self, action: &str, error: &KafkaError) -> Error {
        match self.client.client().fatal_error() {
            Some((Code::Fenced | Code::ProducerFenced | Code::InvalidProducerEpoch, _)) => {
                let message = "another run of this stream has taken over, or the transaction took \
                               longer than `transaction.timeout.ms`";
                let path = format!("cannot {action} at {}", self.connection.brokers);
                Error::conflict(path, message)
            }
            Some((_, reason)) => self.connection.failure(action, reason),
            None => self.connection.failure(action, error),
        }
    }
}

fn writing(topic: &str) -> String {
    format!("write to topic {topic}")
}

impl ClientContext for Receipts {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.listener.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.listener.error(error, reason);
    }
}

impl ProducerContext for Receipts {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let Err((error, record)) = result {
            self.refusal.lock().get_or_insert_with(|| (record.topic().into(), error.clone()));
        }
        self.settled.fetch_add(1, Ordering::Release);
        self.news.notify_one();
    }
}
