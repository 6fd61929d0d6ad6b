//! The same pipeline, fused and joined by buffers.

use std::process::ExitCode;
use std::time::{Duration, UNIX_EPOCH};

use futures::future::try_join_all;
use purvey::pipeline::{
    Control, FolderBuffer, MemoryBuffer, Pipeline, PipelineBuilder, Repository, RunOptions,
    Runtime, Stage, Status,
};
use purvey::prelude::*;
use purvey::{Collect, Count, Error};

use super::{Notes, double, numbers, statuses};
use crate::checks::{assert_says, lines_of};
use crate::plans::folder;

fn local() -> RunOptions {
    RunOptions::new().runtime(Runtime::Local)
}

fn cluster(stage: &str) -> RunOptions {
    RunOptions::new().runtime(Runtime::Cluster { stage: stage.into() })
}

/// Runs every stage as the cluster runtime would, the last first.
async fn run_each(pipeline: &Pipeline) -> Result<()> {
    let session = Session::new();
    let runs = pipeline.ids().into_iter().rev().map(|id| pipeline.run_with(&session, cluster(id)));
    Ok(try_join_all(runs).await.map(drop)?)
}

/// An output stage that notes the rows of each dataset or epoch that has any.
fn noting(notes: &Notes<Vec<String>>) -> Stage<Dataset> {
    let notes = notes.clone();
    let note = move |rows: Dataset| {
        let notes = notes.clone();
        async move {
            let rows = lines_of(rows).await?.split_off(1);
            Ok((!rows.is_empty()).then(|| notes.add(rows)))
        }
    };
    Stage::output(note).id("note")
}

fn sql(id: &str, query: &str) -> Stage<Dataset, Dataset> {
    Stage::transform(Sql::new(["t"], query)).id(id)
}

/// What the output of `draw` is given, in each runtime and over each kind of buffer.
async fn in_every_way(
    draw: impl Fn(PipelineBuilder, Stage<Dataset>) -> PipelineBuilder,
) -> Vec<Vec<Vec<String>>> {
    let mut results = Vec::new();
    for way in ["mock", "memory", "spill", "folder", "cluster"] {
        let (folder, notes) = (folder(&[]), Notes::new());
        let builder = draw(Pipeline::builder("p"), noting(&notes));
        let pipeline = match way {
            "mock" | "memory" => builder,
            "spill" => builder.buffer(MemoryBuffer::with_capacity(0)),
            _ => builder.buffer(FolderBuffer::new(folder.path())),
        };
        let (pipeline, session) = (pipeline.build().unwrap(), Session::new());
        match way {
            "mock" => drop(pipeline.run(&session).await.unwrap()),
            "cluster" => run_each(&pipeline).await.unwrap(),
            _ => drop(pipeline.run_with(&session, local()).await.unwrap()),
        }
        results.push(notes.all());
    }
    results
}

/// Three epochs, of which the last has a late row.
fn events() -> (tempfile::TempDir, impl Fn() -> Stage<(), Dataset>) {
    let file = |seconds: &[u32]| -> String {
        seconds
            .iter()
            .map(|s| format!("{{\"ts\": \"2026-01-01T00:00:{s:02}Z\", \"s\": {s}}}\n"))
            .collect()
    };
    let files = [file(&[1, 2, 12]), file(&[9, 26]), file(&[3, 27, 45])];
    let folder = folder(&[("1.json", &files[0]), ("2.json", &files[1]), ("3.json", &files[2])]);
    let files = Files::json(folder.path()).schema("ts timestamp, s int").stream().max_files(1);
    let stream = files.order(purvey::FileOrder::Name).watermark("ts", Duration::from_secs(5));
    (folder, move || Stage::input(stream.clone().limit(8)).id("events"))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bounded_diamond_can_be_joined_and_sorted_behind_buffers() {
    let results = in_every_way(|builder, note| {
        let all = Stage::input(Sql::query("select * from range(30000)")).id("all");
        let even = sql("even", "select value from t where value % 2 = 0");
        let thirds = sql("thirds", "select value from t where value % 3 = 0");
        let join = "select value from a join b using (value) where value > (select min(value) from a) order by 1 desc";
        builder
            .edge(&all, &even)
            .edge(&all, &thirds)
            .edge((&even, &thirds), Stage::transform(Sql::new(["a", "b"], join)).id("both"))
            .append(note)
    })
    .await;
    let expected: Vec<String> = (1..5000).rev().map(|n| (n * 6).to_string()).collect();
    assert!(results.iter().all(|result| *result == [expected.clone()]));
}

#[tokio::test(flavor = "multi_thread")]
async fn windows_behind_a_buffer_close_in_the_same_epochs_and_drop_the_same_late_row() {
    let (_folder, events) = events();
    let query = "select extract(second from window_start) as w, count(*) as n from tumble(t, ts, '10 seconds') group by window_start";
    let mut results = in_every_way(|builder, note| {
        builder
            .append(events())
            .append(sql("same", "select ts from t"))
            .append(sql("windows", query))
            .append(note)
    })
    .await;
    results.iter_mut().flatten().for_each(|epoch| epoch.sort());
    assert_eq!(results[0], [vec!["0|3", "10|1"], vec!["20|2", "40|1"]]);
    assert!(results.iter().all(|result| *result == results[0]), "{results:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_output_mode_reaches_the_stage_that_groups() {
    let (_folder, events) = events();
    for (mode, last) in [(OutputMode::Update, "1|5"), (OutputMode::Complete, "0|3 1|5")] {
        let mut results = in_every_way(|builder, note| {
            builder
                .append(events())
                .append(sql("groups", "select s % 2 as odd, count(*) as n from t group by 1"))
                .append(sql("renamed", "select odd, n as size from t"))
                .append(note.output_mode(mode))
        })
        .await;
        results.iter_mut().flatten().for_each(|epoch| epoch.sort());
        assert_eq!(results[0].last().unwrap().join(" "), last);
        assert!(results.iter().all(|result| *result == results[0]), "{results:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_endless_source_is_stopped_when_its_readers_have_had_enough() {
    let pipeline = Pipeline::builder("p")
        .append(Rate::new(10_000).starting_at(UNIX_EPOCH))
        .append(sql("first", "select value from t limit 5"))
        .append(Count);
    let audit =
        pipeline.build().unwrap().run_with(&Session::new(), local()).await.unwrap().audit().clone();
    assert_eq!((audit.status, audit.stage("Count").unwrap().rows), (Status::Done, Some(5)));
    assert_eq!(statuses(&audit, ["Rate", "first"]), [Status::Stopped, Status::Done]);
}

#[tokio::test]
async fn a_failed_stage_is_named_and_with_keep_going_stops_only_its_descendants() {
    fn broken(numbers: Dataset<i64>) -> Result<Dataset<i64>> {
        numbers.try_map(|_| Err::<i64, _>("no good"))
    }
    let source = Stage::input(numbers([1]));
    let pipeline = Pipeline::builder("p")
        .edge(&source, broken)
        .append(double)
        .append(Collect)
        .edge(&source, Stage::output(Count).id("later").after("Collect"))
        .edge(&source, Count)
        .build()
        .unwrap();
    for options in [RunOptions::new(), local()] {
        let faults = pipeline.run_with(&Session::new(), options.clone()).await.unwrap_err();
        assert_eq!(faults.to_string(), "stage `broken`: no good");
        let faults =
            pipeline.run_with(&Session::new(), options.keep_going(true)).await.unwrap_err();
        let found = statuses(faults.audit().unwrap(), ["broken", "double", "later", "Count"]);
        assert_eq!(found, [Status::Failed, Status::Stopped, Status::Skipped, Status::Done]);
    }
}

#[tokio::test]
async fn the_inputs_of_a_later_stage_see_what_an_earlier_one_wrote() {
    let results = in_every_way(|builder, note| {
        let saved = Repository::<i64>::memory("saved");
        builder
            .append(Stage::input(saved.clone().untyped()).id("read"))
            .append(sql("same", "select * from t"))
            .append(note.after("write"))
            .append(numbers([7]))
            .append(Stage::output(saved).id("write"))
    })
    .await;
    assert!(results.iter().all(|result| *result == [["7"]]), "{results:?}");
}

#[tokio::test]
async fn a_condition_that_panics_fails_its_stage_and_leaves_no_reader_waiting() {
    let source = Stage::input(numbers([1])).id("source");
    let late = Stage::transform(double).after("Count").when(|_| panic!("no good"));
    let pipeline = Pipeline::builder("p").edge(&source, Count).edge(&source, late).append(Collect);
    let (pipeline, options) = (pipeline.build().unwrap(), local().keep_going(true));
    let faults = pipeline.run_with(&Session::new(), options).await.unwrap_err();
    assert_says(&faults, &["stage `double`", "no good"]);
    assert_eq!(statuses(faults.audit().unwrap(), ["double"]), [Status::Failed]);
}

#[tokio::test]
async fn a_stage_that_is_tried_again_passes_each_row_on_once() {
    let calls = Notes::new();
    let noted = calls.clone();
    let flaky = numbers(0..20_000).try_map(move |number| match noted.add(()) {
        15_000 => Err(Error::io("cannot fetch", "busy")),
        _ => Ok(number),
    });
    let flaky = Stage::input(flaky).id("flaky").retries(1).retry_delay(Duration::ZERO);
    let pipeline = Pipeline::builder("p").append(flaky).append(Count).build().unwrap();
    let outcome = pipeline.run_with(&Session::new(), local()).await.unwrap();
    assert_eq!(outcome.output::<u64>().unwrap(), 20_000);
    assert_eq!(outcome.audit().stage("flaky").unwrap().rows, Some(20_000));
}

#[tokio::test]
async fn a_second_run_is_not_confused_by_the_first() {
    let (folder, notes, runs) = (folder(&[]), Notes::new(), Notes::new());
    let numbered = move |session: Session| {
        let run = runs.add(()) as i64;
        async move { numbers([run]).untyped().get(&session).await }
    };
    let pipeline = Pipeline::builder("p")
        .buffer(FolderBuffer::new(folder.path()))
        .append(Stage::input(numbered).id("numbered"))
        .append(noting(&notes))
        .build()
        .unwrap();
    run_each(&pipeline).await.unwrap();
    run_each(&pipeline).await.unwrap();
    for options in [local(), local(), local().run_id("a"), local().run_id("a")] {
        pipeline.run_with(&Session::new(), options).await.unwrap();
    }
    assert_eq!(notes.all().concat(), ["1", "2", "3", "4", "5"]);
}

#[tokio::test]
async fn a_drain_goes_through_every_buffer_and_closes_no_window() {
    let (folder, notes) = (folder(&[]), Notes::new());
    let files = Files::csv(folder.path().join("in")).schema("ts timestamp").stream();
    let pipeline = Pipeline::builder("p")
        .buffer(FolderBuffer::new(folder.path().join("buffers")))
        .append(Stage::input(files.watermark("ts", Duration::ZERO)).id("files"))
        .append(sql("hours", "select count(*) from tumble(t, ts, '1 hour') group by window_start"))
        .append(noting(&notes))
        .build()
        .unwrap();
    std::fs::create_dir(folder.path().join("in")).unwrap();
    for (name, time) in [("a", "00:10"), ("b", "00:20"), ("c", "01:00")] {
        assert!(notes.all().is_empty());
        std::fs::write(
            folder.path().join(format!("in/{name}.csv")),
            format!("ts\n2026-01-01 {time}:00\n"),
        )
        .unwrap();
        pipeline.run_with(&Session::new(), local().run_id("r").drain(true)).await.unwrap();
    }
    assert_eq!(notes.all(), [["2"]]);

    std::fs::remove_dir_all(folder.path().join("buffers/_checkpoints/files")).unwrap();
    let refused = pipeline.run_with(&Session::new(), local().run_id("r").drain(true)).await;
    assert_says(refused.unwrap_err(), &["stage `files`", "another stream"]);
}

#[tokio::test]
async fn a_stage_that_waits_for_its_parent_can_be_stopped() {
    let (folder, control) = (folder(&[]), Control::new());
    let buffer = FolderBuffer::new(folder.path());
    let pipeline = Pipeline::builder("p").buffer(buffer).append(numbers([1])).append(Count);
    let (pipeline, session) = (pipeline.build().unwrap(), Session::new());
    let stop = async {
        while control.audit().is_none_or(|run| run.stages[0].status != Status::Running) {
            tokio::task::yield_now().await;
        }
        control.stop();
    };
    let (ended, ()) =
        tokio::join!(pipeline.run_with(&session, cluster("Count").control(&control)), stop);
    assert_says(ended.unwrap_err(), &["stopped"]);
}

#[tokio::test]
async fn runtimes_that_cannot_keep_their_promises_are_refused() {
    let pipeline = Pipeline::builder("p").checkpoints("unused").append(numbers([1])).append(Count);
    let pipeline = pipeline.build().unwrap();
    for (options, part) in [
        (cluster("Count"), "durable buffer"),
        (cluster("Cuont"), "did you mean `Count`?"),
        (local(), "were in memory"),
        (local().dry_run(true), "`mock`"),
        (local().run_id("../x"), "ASCII letters"),
    ] {
        assert_says(pipeline.run_with(&Session::new(), options).await.unwrap_err(), &[part]);
    }
}

#[tokio::test]
async fn a_program_gets_its_arguments_from_one_call() {
    let notes = Notes::new();
    let given = async |session: Session| {
        numbers([session.property("n")?.unwrap_or(0)]).untyped().get(&session).await
    };
    let pipeline =
        Pipeline::builder("p").append(Stage::input(given).id("given")).append(noting(&notes));
    let pipeline = pipeline.build().unwrap();
    for (arguments, code) in [
        ("--runtime local --set n=7", 0),
        ("--runtime=mock", 0),
        ("--dry-run", 0),
        ("--runtime loacl", 2),
        ("--runtime", 2),
        ("--runtime cluster", 2),
        ("--stage given", 2),
        ("--lst", 2),
        ("--list=yes", 2),
        ("given", 2),
    ] {
        let found = pipeline.main_with(&Session::new(), arguments.split(' ')).await;
        assert_eq!(found, ExitCode::from(code), "{arguments}");
    }
    assert_eq!(notes.all().concat(), ["7", "0"]);
}

#[tokio::test]
async fn the_diagram_shows_the_buffers() {
    let pipeline = Pipeline::builder("p").buffer(FolderBuffer::new("s3://shop/buffers"));
    let pipeline = pipeline.append(numbers([1])).append(double).append(Count).build().unwrap();
    insta::assert_snapshot!(pipeline.diagram(&Session::new()).await, @r#"
    flowchart LR
        n0["<b>Inline</b><br/><i>Inline#60;i64#62;</i><br/>value bigint"]
        b0[/"s3#58;//shop/buffers/Inline"/]
        n1["<b>double</b><br/><i>double</i><br/>value bigint"]
        b1[/"s3#58;//shop/buffers/double"/]
        n2[["<b>Count</b><br/><i>Count</i>"]]
        n0 --> b0
        n1 --> b1
        b0 --> n1
        b1 --> n2
    "#);
}

#[tokio::test(flavor = "multi_thread")]
async fn finished_windows_can_be_grouped_again_in_a_later_stage() {
    let (_folder, events) = events();
    let tens =
        "select window_start as ts, count(*) as n from tumble(t, ts, '10 seconds') group by 1";
    let halves = "select extract(second from window_start), sum(n) from tumble(t, ts, '30 seconds')
                  group by window_start";
    let mut results = in_every_way(|builder, note| {
        builder
            .append(events())
            .append(sql("tens", tens))
            .append(sql("halves", halves))
            .append(note)
    })
    .await;
    results.iter_mut().flatten().for_each(|epoch| epoch.sort());
    assert_eq!(results[0], [["0|6", "30|1"]]);
    assert!(results.iter().all(|result| *result == results[0]), "{results:?}");
}
