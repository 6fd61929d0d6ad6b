//! What a pipeline inside another takes over from it.

use std::path::Path;
use std::time::Duration;

use purvey::pipeline::{
    Control, FolderBuffer, Incoming, Pipeline, RunOptions, Runtime, Stage, StageSession, Status,
};
use purvey::prelude::*;
use purvey::{Count, Error, FileOrder};

use super::{Notes, numbers, statuses};
use crate::plans::folder;

/// A stream with an epoch for each file in `folder/in`.
fn arrivals(folder: &Path) -> Files<i64> {
    Files::csv(folder.join("in")).stream().max_files(1).order(FileOrder::Name).typed()
}

/// Notes each number that `source` gives, and then calls `then` with it.
fn noting(
    source: impl Supplier<Record = i64> + 'static,
    notes: &Notes<i64>,
    then: impl Fn(i64) -> Result<()> + Clone + Send + Sync + 'static,
) -> Pipeline {
    let notes = notes.clone();
    let note = move |rows: Dataset<i64>| {
        let (notes, then) = (notes.clone(), then.clone());
        async move {
            rows.collect().await?.into_iter().try_for_each(|number| {
                notes.add(number);
                then(number)
            })
        }
    };
    let builder = Pipeline::builder("inner").append(Stage::input(source).id("source"));
    builder.append(Stage::output(note).id("note")).build().unwrap()
}

fn stopping(control: &Control) -> impl Fn(i64) -> Result<()> + Clone + use<> {
    let control = control.clone();
    move |_| {
        control.stop();
        Ok(())
    }
}

#[tokio::test]
async fn a_drained_inner_stream_goes_on_from_the_outer_checkpoints() {
    for runtime in [Runtime::Mock, Runtime::Local] {
        let (folder, notes) = (folder(&[("in/1.csv", "value\n1\n")]), Notes::new());
        let inner = noting(arrivals(folder.path()), &notes, |_| Ok(()));
        let outer = Pipeline::builder("outer")
            .buffer(FolderBuffer::new(folder.path().join("buffers")))
            .checkpoints(folder.path().join("state"))
            .stage(&Stage::pipeline(inner));
        let (outer, session) = (outer.build().unwrap(), Session::new());
        let options = RunOptions::new().runtime(runtime).run_id("r").drain(true);
        outer.run_with(&session, options.clone()).await.unwrap();
        std::fs::write(folder.path().join("in/2.csv"), "value\n2\n").unwrap();
        outer.run_with(&session, options).await.unwrap();
        assert_eq!(notes.all(), [1, 2]);
    }
}

#[tokio::test]
async fn a_stopped_inner_stream_has_not_finished_its_run() {
    let (folder, notes) = (folder(&[("in/1.csv", "value\n1\n")]), Notes::new());
    for _ in 0..2 {
        let control = Control::new();
        let inner = noting(arrivals(folder.path()), &notes, stopping(&control));
        let outer = Pipeline::builder("outer")
            .buffer(FolderBuffer::new(folder.path().join("buffers")))
            .stage(&Stage::pipeline(inner));
        let options = RunOptions::new().runtime(Runtime::Local).run_id("r").control(&control);
        let outcome = outer.build().unwrap().run_with(&Session::new(), options).await.unwrap();
        assert_eq!(statuses(outcome.audit(), ["inner"]), [Status::Stopped]);
        std::fs::write(
            folder.path().join(format!("in/{}.csv", notes.all().len() + 1)),
            "value\n2\n",
        )
        .unwrap();
    }
    assert_eq!(notes.all(), [1, 2]);
}

#[tokio::test]
async fn a_stop_lets_the_pipeline_of_an_epoch_finish_it() {
    let (folder, notes) = (folder(&[("in/1.csv", "value\n1\n")]), Notes::new());
    let control = Control::new();
    let stop = stopping(&control);
    let stop_first = Incoming::<i64>::new().transform(move |rows: Dataset<i64>| {
        stop(0)?;
        Ok(rows)
    });
    let outer = Pipeline::builder("outer").append(arrivals(folder.path())).append(noting(
        stop_first,
        &notes,
        |_| Ok(()),
    ));
    let options = RunOptions::new().control(&control);
    let outcome = outer.build().unwrap().run_with(&Session::new(), options).await.unwrap();
    assert_eq!(outcome.audit().stage("Pipeline").unwrap().summary.as_ref().unwrap().epochs, 1);
    assert_eq!(notes.all(), [1]);
}

#[tokio::test]
async fn a_retry_does_not_repeat_the_epochs_of_an_inner_stream() {
    let folder = folder(&[("in/1.csv", "value\n1\n"), ("in/2.csv", "value\n2\n")]);
    let notes = Notes::new();
    let fail_at_two = |number| if number == 2 { Err(Error::external("no good")) } else { Ok(()) };
    let inner = Stage::pipeline(noting(arrivals(folder.path()), &notes, fail_at_two));
    let outer = Pipeline::builder("outer").stage(&inner.retries(1).retry_delay(Duration::ZERO));
    outer.build().unwrap().run(&Session::new()).await.unwrap_err();
    assert_eq!(notes.all(), [1, 2]);
}

#[tokio::test]
async fn it_keeps_going_and_keeps_secrets_as_the_outer_one_does() {
    let leaky = async |session: Session| -> Result<Dataset<i64>> {
        let token: String = session.property("token")?.unwrap();
        session.journal().post(format!("using {token}"));
        Err(Error::io("cannot log in", token))
    };
    let inner = Pipeline::builder("inner")
        .append(Stage::input(leaky).id("leaky"))
        .append(Stage::output(Count).id("fails"))
        .append(numbers([1]))
        .append(Count);
    let outer = Pipeline::builder("outer")
        .property("token", "hunter2")
        .stage(&Stage::pipeline(inner.build().unwrap()));
    let options = RunOptions::new().keep_going(true);
    let faults = outer.build().unwrap().run_with(&Session::new(), options).await.unwrap_err();
    let audit = faults.audit().unwrap();
    assert_eq!(statuses(&audit.stages[0].stages[0], ["Count"]), [Status::Done]);
    assert!(audit.to_string().contains("using ***") && !format!("{audit:?}").contains("hunter"));
}
