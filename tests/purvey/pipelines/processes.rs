//! A diamond whose stages are separate processes, some of which are killed.
//!
//! Each process is this test binary, told by its environment to be one stage.

use std::path::Path;
use std::process::{ExitCode, Stdio};
use std::time::{Duration, UNIX_EPOCH};

use purvey::pipeline::{Buffer, FolderBuffer, Pipeline, PipelineBuilder, Stage};
use purvey::prelude::*;
use tokio::process::{Child, Command};

use crate::checks::lines;
use crate::plans::folder;

const STAGES: [&str; 5] = ["ticks", "even", "odd", "windows", "write"];

fn diamond(builder: PipelineBuilder, out: &Path) -> Pipeline {
    let files = Files::csv(out.with_file_name("in")).schema("ts timestamp, value long");
    let ticks = files.stream().max_files(1).order(purvey::FileOrder::Name);
    let ticks = Stage::input(ticks.watermark("ts", Duration::ZERO).limit(FILES * 10)).id("ticks");
    let half = |id: &str, rest: u8| {
        let query = "select ts, value from t where value % 2 = $rest";
        Stage::transform(Sql::new(["t"], query).param("rest", i64::from(rest))).id(id)
    };
    let (even, odd) = (half("even", 0), half("odd", 1));
    let query = "with t as (select * from even union all select * from odd)
                 select window_start, count(*) as n, sum(value) as total
                 from tumble(t, ts, '7 seconds') group by window_start";
    builder
        .edge(&ticks, &even)
        .edge(&ticks, &odd)
        .edge((&even, &odd), Stage::transform(Sql::new(["even", "odd"], query)).id("windows"))
        .append(Stage::output(WriteFiles::parquet(out.to_str().unwrap())).id("write"))
        .build()
        .unwrap()
}

const FILES: usize = 12;

fn add_files(folder: &Path, numbers: std::ops::Range<usize>) {
    std::fs::create_dir_all(folder.join("in")).unwrap();
    for number in numbers {
        let row = |value: usize| {
            let at = chrono::DateTime::<chrono::Utc>::from(
                UNIX_EPOCH + Duration::from_secs(value as u64),
            );
            format!("{},{value}\n", at.to_rfc3339())
        };
        let rows: String = (number * 10..number * 10 + 10).map(row).collect();
        std::fs::write(folder.join("next"), format!("ts,value\n{rows}")).unwrap();
        std::fs::rename(folder.join("next"), folder.join(format!("in/{number}.csv"))).unwrap();
    }
}

/// The brokers, or empty for a folder.
fn with_buffer(folder: &Path, brokers: &str) -> (PipelineBuilder, Box<dyn Buffer>) {
    let (builder, path) =
        (Pipeline::builder("diamond"), folder.join("buffers").display().to_string());
    #[cfg(feature = "kafka")]
    if !brokers.is_empty() {
        let buffer = purvey::pipeline::KafkaBuffer::new(brokers, "diamond");
        return (builder.checkpoints(path).buffer(buffer.clone()), Box::new(buffer));
    }
    assert!(brokers.is_empty());
    (builder.buffer(FolderBuffer::new(&path)), Box::new(FolderBuffer::new(&path)))
}

#[tokio::test]
#[ignore = "the other tests of this module run it as a process"]
async fn one_stage() {
    let Ok(stage) = std::env::var("DIAMOND_STAGE") else { return };
    let [folder, brokers] =
        ["DIAMOND_FOLDER", "DIAMOND_BROKERS"].map(|name| std::env::var(name).unwrap());
    let folder = Path::new(&folder);
    let pipeline = diamond(with_buffer(folder, &brokers).0, &folder.join("out"));
    let arguments = ["--runtime", "cluster", "--stage", &stage];
    assert_eq!(pipeline.main_with(&Session::new(), arguments).await, ExitCode::SUCCESS);
}

fn start(stage: &str, folder: &Path, brokers: &str) -> Child {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .args(["pipelines::processes::one_stage", "--exact", "--ignored", "--nocapture"])
        .stdout(Stdio::null());
    command
        .env("DIAMOND_STAGE", stage)
        .env("DIAMOND_FOLDER", folder)
        .env("DIAMOND_BROKERS", brokers);
    command.kill_on_drop(true).spawn().unwrap()
}

async fn kill_stages_and_compare_with_mock(brokers: &str) {
    let (folder, session) = (folder(&[]), Session::new());
    let folder = folder.path();
    let log = with_buffer(folder, brokers).1.open(&session, "even", "1").await.unwrap();
    let mut children = STAGES.map(|stage| start(stage, folder, brokers));

    // Each victim is killed while new files are going through, and before the stream's last.
    for (round, victim) in [0, 1, 3, 4].into_iter().enumerate() {
        add_files(folder, round * 2..round * 2 + 2);
        let epoch = round as u64 * 2 + 1;
        while log.note(epoch).await.unwrap().is_none() {
            assert!(children.iter_mut().all(|child| child.try_wait().unwrap().is_none()));
            log.wait(epoch).await;
        }
        children[victim].kill().await.unwrap();
        children[victim] = start(STAGES[victim], folder, brokers);
    }
    add_files(folder, 8..FILES);
    for (stage, child) in STAGES.iter().zip(&mut children) {
        let status = child.wait().await.unwrap();
        assert!(status.success(), "stage `{stage}`: {status}");
    }

    diamond(Pipeline::builder("diamond"), &folder.join("mock")).run(&session).await.unwrap();
    let rows =
        async |name| lines(Files::new(folder.join(name)).sort(["window_start"])).await.unwrap();
    let expected = rows("mock").await;
    assert_eq!(expected.len(), 1 + (FILES * 10).div_ceil(7));
    assert_eq!(rows("out").await, expected);
}

const PATIENCE: Duration = Duration::from_secs(120);

#[tokio::test(flavor = "multi_thread")]
async fn over_a_folder_nothing_is_lost_or_repeated() {
    tokio::time::timeout(PATIENCE, kill_stages_and_compare_with_mock("")).await.unwrap();
}

#[cfg(feature = "kafka")]
#[tokio::test(flavor = "multi_thread")]
async fn over_kafka_nothing_is_lost_or_repeated() {
    let broker = purvey::testing::Broker::start().unwrap();
    tokio::time::timeout(PATIENCE, kill_stages_and_compare_with_mock(broker.address()))
        .await
        .unwrap();
}
