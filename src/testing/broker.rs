//! A Kafka cluster inside the process.

use std::fmt;
use std::sync::mpsc;
use std::time::Duration;

use purvey_core::{Error, Result};
use rdkafka::error::KafkaResult;
use rdkafka::mocking::MockCluster;
use rdkafka::producer::DefaultProducerContext;

use crate::internal::{KafkaErrorCode, KafkaRequest};

type Mock = MockCluster<'static, DefaultProducerContext>;
type Order = Box<dyn FnOnce(&Mock) + Send>;

/// librdkafka's mock of a Kafka cluster, on loopback. It ends when this is dropped.
///
/// It keeps only the last 5 MB of each partition, shows aborted records to every reader, and has no
/// TLS or logins. Write to it with [`WriteKafka`](crate::WriteKafka) or any other client.
///
/// ```
/// use purvey::prelude::*;
/// use purvey::testing::Broker;
///
/// # #[tokio::main] async fn main() -> Result<()> {
/// let (session, broker) = (Session::new(), Broker::start()?);
/// broker.create_topic("numbers", 1)?;
/// Inline::new([1, 2, 3]).write_to(&session, WriteKafka::new(broker.address(), "numbers")).await?;
///
/// let numbers = Kafka::new(broker.address(), ["numbers"]).json::<i32>().bounded();
/// assert_eq!(numbers.collect(&session).await?, [1, 2, 3]);
/// # Ok(()) }
/// ```
pub struct Broker {
    address: String,
    nodes: i32,
    /// The mock cannot leave the thread that made it.
    orders: mpsc::Sender<Order>,
}

impl Broker {
    /// Starts a cluster of one node, with no topics.
    pub fn start() -> Result<Self> {
        Self::with_nodes(1)
    }

    /// Starts a cluster of several nodes, which lead the partitions in turn.
    pub fn with_nodes(nodes: u8) -> Result<Self> {
        if nodes == 0 {
            return Err(Error::setting("nodes", "must be at least 1"));
        }
        purvey_suppliers::kafka::client::keep_openssl_at_exit();
        let nodes = i32::from(nodes);
        let ((orders, inbox), (report, started)) = (mpsc::channel::<Order>(), mpsc::channel());
        std::thread::Builder::new().name("kafka-mock".into()).spawn(
            move || match MockCluster::new(nodes) {
                Ok(mock) => {
                    let _ = report.send(Ok(mock.bootstrap_servers()));
                    inbox.into_iter().for_each(|order| order(&mock));
                }
                Err(error) => drop(report.send(Err(error))),
            },
        )?;
        let address = started.recv().map_err(failed)?.map_err(failed)?;
        Ok(Self { address, nodes, orders })
    }

    /// What to give as `brokers`.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Creates a topic.
    pub fn create_topic(&self, name: &str, partitions: u16) -> Result<()> {
        purvey_suppliers::kafka::client::check_topic("name", name)?;
        if partitions == 0 {
            return Err(Error::setting("partitions", "must be at least 1"));
        }
        let (name, replicas) = (name.to_owned(), self.nodes);
        self.order(move |mock| mock.create_topic(&name, partitions.into(), replicas))
    }

    /// Closes every connection and takes no new ones. The records stay.
    pub fn take_down(&self) -> Result<()> {
        self.each_node(|mock, node| mock.broker_down(node))
    }

    /// Undoes [`take_down`](Self::take_down), at the same address.
    pub fn bring_up(&self) -> Result<()> {
        self.each_node(|mock, node| mock.broker_up(node))
    }

    /// Holds every answer back for `delay`.
    pub fn delay(&self, delay: Duration) -> Result<()> {
        self.each_node(move |mock, node| mock.broker_round_trip_time(node, delay))
    }

    /// Answers the next requests of one kind with these errors, one each. It is internal, as its
    /// arguments are rdkafka's types.
    #[doc(hidden)]
    pub fn fail_next(&self, request: KafkaRequest, errors: &[KafkaErrorCode]) -> Result<()> {
        let errors = errors.to_vec();
        self.order(move |mock| {
            mock.request_errors(request, &errors);
            Ok(())
        })
    }

    fn each_node(
        &self,
        order: impl Fn(&Mock, i32) -> KafkaResult<()> + Send + 'static,
    ) -> Result<()> {
        let nodes = self.nodes;
        self.order(move |mock| (1..=nodes).try_for_each(|node| order(mock, node)))
    }

    fn order(&self, order: impl FnOnce(&Mock) -> KafkaResult<()> + Send + 'static) -> Result<()> {
        let (report, done) = mpsc::channel();
        // If the thread has gone, the order is dropped, and with it the way to report.
        let _ = self.orders.send(Box::new(move |mock| drop(report.send(order(mock)))));
        done.recv().map_err(failed)?.map_err(failed)
    }
}

fn failed(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::io("the in-process broker failed", cause)
}

impl fmt::Debug for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Broker").field(&self.address).finish()
    }
}
