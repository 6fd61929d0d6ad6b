//! The Kafka buffer and the Kafka driver, on the mock broker.

use purvey::pipeline::{
    Control, Driver, DriverSetup, Incoming, KafkaBuffer, Parameters, Pipeline, Stage, check_buffer,
};
use purvey::prelude::*;
use purvey::testing::Broker;
use purvey::{Error, WriteKafka, async_trait};

use super::Notes;
use crate::checks::{assert_says, lines_of, table};

#[tokio::test(flavor = "multi_thread")]
async fn both_encodings_conform() {
    let (broker, session) = (Broker::start().unwrap(), Session::new());
    let arrow = KafkaBuffer::new(broker.address(), "arrow");
    let json = KafkaBuffer::new(broker.address(), "json").json();
    tokio::try_join!(check_buffer(&arrow, &session), check_buffer(&json, &session)).unwrap();
}

/// Notes the records of each run. It then fails, or else stops its driver.
struct Noting {
    notes: Notes<String>,
    stop: Option<Control>,
}

#[async_trait]
impl DriverSetup for Noting {
    fn required(&self) -> &[&str] {
        &["owner"]
    }

    async fn pipeline(&self, _: &Parameters) -> Result<Pipeline> {
        let (notes, stop) = (self.notes.clone(), self.stop.clone());
        let note = move |records: Dataset| {
            let (notes, stop) = (notes.clone(), stop.clone());
            async move {
                notes.add(lines_of(records).await?.join(" "));
                stop.map(|control| control.stop()).ok_or_else(|| Error::external("no good"))
            }
        };
        let builder = Pipeline::builder("noting").append(Incoming::<Row>::new());
        Ok(builder.append(Stage::output(note).id("note")).build()?)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn offsets_move_only_after_a_run_succeeds() {
    let (broker, notes) = (Broker::start().unwrap(), Notes::new());
    broker.create_topic("clicks", 1).unwrap();
    let send = async |rows| {
        let write = WriteKafka::new(broker.address(), "clicks").text().key("key");
        table("key, value", rows).write_to(&Session::new(), write).await.unwrap()
    };
    let run = async |succeeds: bool, arguments: &str| {
        let control = Control::new();
        let setup = Noting { notes: notes.clone(), stop: succeeds.then(|| control.clone()) };
        let driver = Driver::new().setup("noting", setup).control(&control);
        driver
            .retries(1)
            .retry_delay(std::time::Duration::ZERO)
            .run_kafka(arguments.split(' '))
            .await
    };
    let missing = run(true, "--groupId g").await.unwrap_err();
    assert_says(missing, &["`--topics`, `--kafkaNodes`, `--owner`"]);

    let arguments =
        format!("--topics clicks --kafka-nodes {} --group-id g --owner me", broker.address());
    send("('k', 'één')").await;
    assert_says(run(false, &arguments).await.unwrap_err(), &["no good"]);
    run(true, &arguments).await.unwrap();
    send("(null, 'two')").await;
    run(true, &arguments).await.unwrap();
    let (first, second) = ("key|value|topic k|één|clicks", "key|value|topic null|two|clicks");
    assert_eq!(notes.all(), [first, first, first, second]);
}
