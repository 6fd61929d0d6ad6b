//! Schedulers and executors that are not there, or go away, and clients that lose interest.

use std::fmt::Debug;
use std::pin::pin;
use std::sync::{Arc, Mutex, mpsc as blocking};
use std::time::Duration;

use futures::TryStreamExt;
use purvey::cluster::{Cluster, Executor, ExecutorBuilder, InProcess, Scheduler};
use purvey::pipeline::{Control, Pipeline, RunOptions, Stage};
use purvey::prelude::*;
use purvey::{Closure, Count, Counters, Error, SessionBuilder};
use tokio::sync::mpsc;

use super::executor;
use crate::checks::assert_says;
use crate::files::folder::Folder;
use crate::fixtures::S3;

const BRIEFLY: Duration = Duration::from_millis(200);
const ENDLESS: &str = "from range(1000000000000000)";

async fn scheduler() -> Scheduler {
    Scheduler::start("127.0.0.1:0").await.unwrap()
}

fn on(url: &str) -> SessionBuilder {
    Session::builder().cluster(url)
}

fn impatient(url: &str) -> Session {
    Session::builder().cluster(Cluster::new(url).timeout(BRIEFLY)).build().unwrap()
}

fn pass() -> Closure<i64, i64> {
    Closure::map("pass", |n: i64| n)
}

/// Holds a task up at a row.
struct Gate {
    reached: mpsc::UnboundedReceiver<()>,
    _held: blocking::Sender<()>,
}

impl Gate {
    /// An executor whose [`pass`] stops at the first number from `at` on, until the gate is dropped.
    fn on(builder: ExecutorBuilder, at: i64) -> (Self, ExecutorBuilder) {
        let ((arrive, reached), (held, wait)) = (mpsc::unbounded_channel(), blocking::channel());
        let wait = Arc::new(Mutex::new(wait));
        let gated = Closure::map("pass", move |n: i64| {
            if n >= at && arrive.send(()).is_ok() {
                wait.lock().unwrap().recv().ok();
            }
            n
        });
        (Self { reached, _held: held }, builder.closure(&gated))
    }

    /// Goes on with `work` until a task of it is at the gate.
    async fn stop(&mut self, work: impl Future<Output: Debug>) {
        tokio::select! {
            ended = work => panic!("it did not reach the gate: {ended:?}"),
            _ = self.reached.recv() => {}
        }
    }

    /// Runs `work`, and `upset` beside it once a task is at the gate.
    async fn upset<T: Debug, U>(
        &mut self,
        work: impl Future<Output = T>,
        upset: impl Future<Output = U>,
    ) -> (T, U) {
        let mut work = pin!(work);
        self.stop(&mut work).await;
        tokio::join!(work, upset)
    }
}

#[tokio::test]
async fn no_scheduler_and_no_executor_are_errors_after_the_timeout() {
    // Bound and not listening, so that it refuses and nobody else can take the port.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let nobody = format!("df://{}", socket.local_addr().unwrap());
    let error = Inline::new([1]).collect(&impatient(&nobody)).await.unwrap_err();
    assert_says(error, &["no scheduler at", &nobody, "200ms", "purvey scheduler"]);

    let scheduler = scheduler().await;
    let error = Inline::new([1]).collect(&impatient(scheduler.url())).await.unwrap_err();
    assert!(matches!(error, Error::Io { .. }), "{error}");
    assert_says(error, &["no executor for 200ms", "purvey executor --scheduler df://"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_is_no_scheduler_is_told_apart() {
    let scheduler = scheduler().await;
    let executor = executor().join(scheduler.url()).await.unwrap();
    let session = impatient(&format!("df://{}", executor.address()));
    assert_says(Inline::new([1]).collect(&session).await.unwrap_err(), &["is no purvey scheduler"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_loss_of_the_last_executor_fails_a_write_and_leaves_nothing() {
    let (scheduler, folder) = (scheduler().await, Folder::new());
    let (mut gate, gated) = Gate::on(executor(), 20_000);
    let only = gated.join(scheduler.url()).await.unwrap();

    let rows = Sql::query("from range(30000)").typed::<i64>().transform(pass());
    let session = impatient(scheduler.url());
    let writing =
        rows.write_to(&session, WriteFiles::csv(folder.join("out")).target_file_size(9000));
    let (written, ()) = gate
        .upset(writing, async {
            drop(only);
        })
        .await;
    assert_says(written.unwrap_err(), &["no executor"]);
    assert!(Files::csv(folder.join("out")).count(&Session::new()).await.is_err());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_write_task_that_runs_twice_adds_no_rows_and_leaves_no_file() {
    let (scheduler, s3) = (scheduler().await, S3::start().await);
    let with_keys = Session::builder().store_options(S3::BUCKET, s3.options());
    let each = Executor::builder().session(with_keys.clone().threads(1));
    let (mut gate, gated) = Gate::on(each.clone(), 25_000);
    let first = gated.join(scheduler.url()).await.unwrap();

    let rows = Sql::query("from range(30000)").typed::<i64>().transform(pass());
    let session = with_keys.cluster(scheduler.url()).build().unwrap();
    let writing = rows.write_to(&session, WriteFiles::csv(s3.url("out")).target_file_size(9000));
    let (written, _second) = gate
        .upset(writing, async {
            let staged: Vec<_> = s3.store().list(None).try_collect().await.unwrap();
            assert!(staged.iter().any(|file| file.location.extension() == Some("staged")));
            let second = each.closure(&pass()).join(scheduler.url()).await.unwrap();
            drop(first);
            second
        })
        .await;
    assert_eq!(written.unwrap().rows, 30_000);
    let back =
        Files::new(s3.url("out")).typed::<i64>().sort(["value"]).collect(&s3.session()).await;
    assert!(back.unwrap().into_iter().eq(0..30_000));
    let left: Vec<_> = s3.store().list(None).try_collect().await.unwrap();
    assert!(
        left.iter().all(|it| matches!(it.location.extension(), Some("csv" | "commit"))),
        "{left:?}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn stages_that_are_lost_with_an_executor_are_computed_again_and_counted_once() {
    let scheduler = scheduler().await;
    let folder = Folder::new();
    let file = folder.save("a.csv", "select value from range(1000)").await;
    let (mut gate, gated) = Gate::on(executor(), 0);
    let first = gated.join(scheduler.url()).await.unwrap();

    // The closure runs after a shuffle, whose files only the first executor has.
    let twice = Files::new(file).sql("t", "select value from t union select value + 500 from t");
    let rows = twice.typed::<i64>().transform(pass()).sort(["value"]);
    let session = on(scheduler.url()).threads(3).build().unwrap();
    let (numbers, _second) = gate
        .upset(rows.collect(&session), async {
            drop(first);
            executor().closure(&pass()).join(scheduler.url()).await.unwrap()
        })
        .await;
    assert_eq!(numbers.unwrap(), Vec::from_iter(0..1500));
    assert_eq!(session.counters().get(Counters::ROWS_READ), 2000);
}

#[tokio::test(flavor = "multi_thread")]
async fn tasks_that_a_surviving_executor_has_finished_do_not_count_twice() {
    let scheduler = scheduler().await;
    let (mut gate, gated) = Gate::on(executor(), 0);
    let victim = gated.join(scheduler.url()).await.unwrap();

    // The victim holds the shuffle and one task after it. The survivor finishes the other seven.
    let rows =
        Sql::query("select value from range(1000) group by 1").typed::<i64>().transform(pass());
    let session = on(scheduler.url()).threads(8).build().unwrap();
    let (numbers, _survivor) = gate
        .upset(rows.collect(&session), async {
            let survivor = executor().closure(&pass()).join(scheduler.url()).await.unwrap();
            while survivor.tasks_done() < 7 {
                tokio::task::yield_now().await;
            }
            drop(victim);
            survivor
        })
        .await;
    let mut numbers = numbers.unwrap();
    numbers.sort_unstable();
    assert_eq!(numbers, Vec::from_iter(0..1000));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shuffle_whose_files_are_gone_is_made_again() {
    let (scheduler, work) = (scheduler().await, Folder::new());
    let (mut gate, gated) = Gate::on(executor().work_folder(work.path()), 0);
    let _only = gated.join(scheduler.url()).await.unwrap();

    let rows =
        Sql::query("select value from range(1000) group by 1").typed::<i64>().transform(pass());
    let session = on(scheduler.url()).threads(4).build().unwrap();
    let mut numbers = pin!(rows.collect(&session));
    gate.stop(&mut numbers).await;
    let inside =
        |folder: std::path::PathBuf| folder.read_dir().unwrap().next().unwrap().unwrap().path();
    std::fs::remove_dir_all(inside(inside(work.path())).join("1")).unwrap();
    drop(gate);
    let mut numbers = numbers.await.unwrap();
    numbers.sort_unstable();
    assert_eq!(numbers, Vec::from_iter(0..1000));
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_that_are_lost_before_they_are_fetched_end_in_an_error() {
    let scheduler = scheduler().await;
    let only = executor().join(scheduler.url()).await.unwrap();
    let session = on(scheduler.url()).threads(4).build().unwrap();
    let rows =
        Sql::query("select value from range(200000) group by 1").get(&session).await.unwrap();

    let mut batches = rows.batches();
    batches.try_next().await.unwrap().unwrap();
    only.stop().await;
    let error = batches.try_collect::<Vec<_>>().await.unwrap_err();
    assert_says(error, &["cannot fetch", "run the job again"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_loss_of_the_scheduler_fails_a_job() {
    let scheduler = scheduler().await;
    let (mut gate, gated) = Gate::on(executor(), 0);
    let _executor = gated.join(scheduler.url()).await.unwrap();
    let (session, rows) = (impatient(scheduler.url()), Inline::new([1_i64]).transform(pass()));
    let (numbers, ()) = gate
        .upset(rows.collect(&session), async {
            drop(scheduler);
        })
        .await;
    assert_says(numbers.unwrap_err(), &["lost the scheduler"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn dropping_the_result_frees_the_executor() {
    let work = Folder::new();
    let (mut gate, gated) = Gate::on(executor().work_folder(work.path()), 0);
    let scheduler = scheduler().await;
    let only = gated.join(scheduler.url()).await.unwrap();
    let session = on(scheduler.url()).build().unwrap();

    let endless = Sql::query(ENDLESS).typed::<i64>().transform(pass()).filter("value < 0");
    gate.stop(endless.collect(&session)).await;
    drop(gate);
    // Its one thread would be taken for ever.
    assert_eq!(Inline::new([1, 2]).collect(&session).await.unwrap(), [1, 2]);
    only.stop().await;
    assert_eq!(std::fs::read_dir(work.path()).unwrap().count(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_run_that_is_stopped_gives_its_job_up() {
    let (mut gate, gated) = Gate::on(executor(), 0);
    let cluster = InProcess::start(1, gated).await.unwrap();
    let endless = Sql::query(ENDLESS).typed::<i64>().transform(pass()).filter("value < 0");
    let pipeline = Pipeline::builder("endless")
        .append(Stage::input(endless).id("numbers"))
        .append(Count)
        .build()
        .unwrap();
    let (control, session) = (Control::new(), on(cluster.url()).build().unwrap());
    let run = pipeline.run_with(&session, RunOptions::new().control(&control));
    let (outcome, ()) = gate.upset(run, async { control.stop() }).await;
    drop(gate);
    assert_says(outcome.unwrap_err(), &["stopped before it was done"]);
    assert_eq!(Inline::new([1]).count(&session).await.unwrap(), 1);
}
