//! Runs a pipeline for each epoch of a Kafka topic.
//!
//! ```sh
//! cargo run --all-features --example kafka_driver    # on a mock broker in the process
//! cargo run --all-features --example kafka_driver -- --kafkaNodes HOST:9092 --topics clicks
//! ```

use purvey::pipeline::{Driver, DriverSetup, Incoming, Parameters, Pipeline};
use purvey::prelude::*;
use purvey::testing::Broker;
use purvey::{Print, WriteKafka, async_trait};

struct CountValues;

#[async_trait]
impl DriverSetup for CountValues {
    async fn pipeline(&self, _: &Parameters) -> Result<Pipeline> {
        let query =
            "select topic, value, count(*) as count from records group by 1, 2 order by 1, 2";
        let builder = Pipeline::builder("count_values")
            .append(Incoming::<Row>::new())
            .append(Sql::new(["records"], query))
            .append(Print::table());
        Ok(builder.build()?)
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let driver = Driver::new().setup("count", CountValues);
    let summary = match std::env::args().len() {
        1 => {
            let broker = Broker::start()?;
            broker.create_topic("clicks", 1)?;
            let clicks = Inline::new(["home", "cart", "home"].map(String::from));
            clicks
                .write_to(&Session::new(), WriteKafka::new(broker.address(), "clicks").text())
                .await?;
            let arguments = format!(
                "--kafkaNodes {} --topics clicks --duration 1 --terminationPeriod 2000",
                broker.address()
            );
            driver.run_kafka(arguments.split(' ')).await?
        }
        _ => driver.run_kafka(std::env::args().skip(1)).await?,
    };
    println!("{summary}");
    Ok(())
}
