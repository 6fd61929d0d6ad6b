//! Rows that one release's stage has left for the next release's.

use std::path::Path;
use std::time::UNIX_EPOCH;

use purvey::Collect;
use purvey::pipeline::{Buffer, FolderBuffer, Pipeline, RunOptions, Runtime, Stage};
use purvey::prelude::*;

use super::fixture;
use crate::checks::assert_says;

/// Runs one stage of a pipeline that collects `numbers`, and gives what that stage collected.
async fn run(
    stage: &str,
    buffer: impl Buffer + 'static,
    numbers: BoxSupplier<i64>,
) -> Result<Vec<i64>> {
    let pipeline =
        Pipeline::builder("stored").buffer(buffer).append(Stage::input(numbers).id("numbers"));
    let pipeline = pipeline.append(Stage::output(Collect).id("out")).build()?;
    let options = RunOptions::new().runtime(Runtime::Cluster { stage: stage.into() });
    Ok(pipeline.run_with(&Session::new(), options).await?.output_of("out").unwrap_or_default())
}

fn bounded() -> BoxSupplier<i64> {
    Inline::new([0, 1, 2]).boxed()
}

fn in_folder(folder: &Path) -> FolderBuffer {
    FolderBuffer::new(folder)
}

#[tokio::test]
async fn a_folder_buffer_gives_its_rows() {
    let folder = fixture("buffers/bounded", async |folder| {
        run("numbers", in_folder(&folder), bounded()).await.unwrap();
    });
    let folder = folder.await;
    assert_eq!(run("out", in_folder(folder.path()), bounded()).await.unwrap(), [0, 1, 2]);
}

#[tokio::test]
async fn a_folder_buffer_gives_its_epochs() {
    let ticks = || Rate::new(1).starting_at(UNIX_EPOCH).limit(3).select(["value"]).typed::<i64>();
    let folder = fixture("buffers/stream", async |folder| {
        run("numbers", in_folder(&folder), ticks()).await.unwrap();
    });
    let (folder, session) = (folder.await, Session::new());
    let write = WriteFiles::parquet(folder.path().join("rows"));
    let pipeline = Pipeline::builder("stored").buffer(in_folder(folder.path()));
    let pipeline =
        pipeline.append(Stage::input(ticks()).id("numbers")).append(Stage::output(write).id("out"));
    let options = RunOptions::new().runtime(Runtime::Cluster { stage: "out".into() });
    pipeline.build().unwrap().run_with(&session, options).await.unwrap();
    let rows = Files::new(folder.path().join("rows")).typed::<i64>().collect(&session).await;
    assert_eq!(rows.unwrap(), [0, 1, 2]);
}

#[tokio::test]
async fn an_entry_of_a_newer_version_is_refused_by_its_number() {
    let (folder, session) = (tempfile::tempdir().unwrap(), Session::new());
    let log = in_folder(folder.path()).open(&session, "numbers", "1").await.unwrap();
    let note = r#"{"version":2,"anything":[]}"#.to_owned();
    log.append(0, note, Box::pin(futures::stream::empty())).await.unwrap();
    let error = run("out", in_folder(folder.path()), bounded()).await.unwrap_err();
    assert_says(error, &["format version 2", "up to version 1", "newer release"]);
}

#[cfg(feature = "kafka")]
#[tokio::test(flavor = "multi_thread")]
async fn a_kafka_buffer_gives_its_rows_in_both_encodings() {
    use purvey::pipeline::KafkaBuffer;
    use purvey::testing::Broker;

    const TOPICS: [&str; 2] = ["stored.numbers", "stored.numbers.notes"];
    let session = Session::new();
    for encoding in ["arrow", "json"] {
        let buffer = |broker: &Broker| match KafkaBuffer::new(broker.address(), "stored") {
            buffer if encoding == "json" => buffer.json(),
            buffer => buffer,
        };
        let folder = fixture(&format!("buffers/kafka_{encoding}"), async |folder| {
            let broker = Broker::start().unwrap();
            run("numbers", buffer(&broker), bounded()).await.unwrap();
            for topic in TOPICS {
                let records =
                    Kafka::new(broker.address(), [topic]).bounded().select(["key", "value"]);
                let file = WriteFiles::new(folder.join(format!("{topic}.arrow")));
                records.write_to(&session, file).await.unwrap();
            }
        })
        .await;

        let broker = Broker::start().unwrap();
        for topic in TOPICS {
            broker.create_topic(topic, 1).unwrap();
            let records = Files::new(folder.path().join(format!("{topic}.arrow")));
            let write = WriteKafka::new(broker.address(), topic).raw().key("key");
            records.write_to(&session, write).await.unwrap();
        }
        assert_eq!(run("out", buffer(&broker), bounded()).await.unwrap(), [0, 1, 2], "{encoding}");
    }
}
