//! Drivers and their parameters.

use std::time::Duration;

use purvey::pipeline::{Control, Driver, DriverSetup, Incoming, Parameters, Pipeline, Stage};
use purvey::prelude::*;
use purvey::{Collect, Error, async_trait};

use super::{Notes, numbers};
use crate::checks::assert_says;
use crate::plans::folder;

/// Gives the product of its two parameters and its own number.
struct Product(i64);

#[async_trait]
impl DriverSetup for Product {
    fn required(&self) -> &[&str] {
        &["firstFactor", "secondFactor"]
    }

    async fn pipeline(&self, parameters: &Parameters) -> Result<Pipeline> {
        let start = self.0 * parameters.require::<i64>("first_factor")?;
        let product = move |session: Session| async move {
            numbers([start * session.property::<i64>("secondFactor")?.unwrap()]).get(&session).await
        };
        let builder = Pipeline::builder("product").property("secondFactor", "0");
        Ok(builder.append(Stage::input(product).id("product")).append(Collect).build()?)
    }
}

/// Notes each refresh and each run's numbers, and fails while `fails` says so.
struct Noting {
    notes: Notes<String>,
    fails: fn(usize) -> bool,
}

#[async_trait]
impl DriverSetup for Noting {
    async fn pipeline(&self, _: &Parameters) -> Result<Pipeline> {
        let (notes, fails) = (self.notes.clone(), self.fails);
        let note = move |rows: Dataset<i64>| {
            let notes = notes.clone();
            async move {
                let refreshes: usize = rows.get_session().property("refreshed")?.unwrap();
                let count = notes.add(format!("{refreshes}: {:?}", rows.collect().await?));
                if fails(count) { Err(Error::external("no good")) } else { Ok(()) }
            }
        };
        Ok(Pipeline::builder("noting")
            .append(Incoming::new())
            .append(Stage::output(note).id("note"))
            .build()?)
    }

    async fn refresh(&self, pipeline: Pipeline, _: &Parameters) -> Result<Pipeline> {
        Ok(pipeline.with_property("refreshed", self.notes.all().len().to_string()))
    }
}

fn driver() -> Driver {
    Driver::new().control(&Control::new())
}

#[tokio::test]
async fn parameters_become_globals_and_choose_the_setup() {
    let driver = driver().setup("one", Product(1)).setup("ten", Product(10));
    let run = async |arguments: &str| driver.run(arguments.split(' ')).await?.output::<Vec<i64>>();
    assert_eq!(
        run("--driverSetupClass ten --firstFactor -2 --secondFactor=3").await.unwrap(),
        [-60]
    );
    let kebab = "--driver-setup-class one --first-factor 2 --second-factor 3 --runtime local";
    assert_eq!(run(kebab).await.unwrap(), [6]);

    for (arguments, part) in [
        ("--driverSetupClass one", "missing: `--firstFactor`, `--secondFactor`"),
        ("--verbose", "`--driverSetupClass NAME`; known are `one`, `ten`"),
        ("--driverSetupClass tenn", "did you mean `ten`?"),
        ("--a 1 hunter2", "argument 3 has no name"),
        ("--groupId 1 --group-id 2", "twice"),
    ] {
        assert_says(run(arguments).await.unwrap_err(), &[part]);
    }
}

#[tokio::test]
async fn each_epoch_is_a_run_and_one_that_fails_is_retried_and_then_taken_up_again() {
    let folder = folder(&[
        ("in/1.csv", "value\n1\n2\n"),
        ("in/2.csv", "value\n"),
        ("in/3.csv", "value\n3\n"),
    ]);
    let files = Files::csv(folder.path().join("in")).schema("value long").stream().max_files(1);
    let stream = files.order(purvey::FileOrder::Name).limit(3);
    let (notes, checkpoint) = (Notes::new(), folder.path().join("state"));
    let setup = Noting { notes: notes.clone(), fails: |count| count == 2 || count == 3 };
    let driver = driver().setup("noting", setup).retries(1).retry_delay(Duration::ZERO);
    let arguments = ["--checkpoint", checkpoint.to_str().unwrap()];

    let failed = driver.run_stream(arguments, stream.clone()).await.unwrap_err();
    assert_eq!(failed.to_string(), "stage `note`: no good");
    assert!(driver.run_stream(arguments, stream).await.unwrap().ended);
    assert_eq!(notes.all(), ["0: [1, 2]", "1: [3]", "2: [3]", "3: [3]"]);
}

#[tokio::test(start_paused = true)]
async fn the_duration_spaces_the_runs_and_the_termination_period_ends_them() {
    let (notes, feed) = (Notes::new(), Feed::<i64>::new());
    let driver = driver().setup("noting", Noting { notes: notes.clone(), fails: |_| false });
    let arguments = "--duration 1 --duration-type minutes --terminationPeriod 90000".split(' ');
    feed.push([0]).await.unwrap();
    let pushing = async {
        for number in 1..4 {
            tokio::time::sleep(Duration::from_secs(25)).await;
            feed.push([number]).await.unwrap();
        }
    };
    let (summary, ()) = tokio::join!(driver.run_stream(arguments, feed.clone()), pushing);
    assert!(!summary.unwrap().ended);
    assert_eq!(notes.all(), ["0: [0]", "1: [1, 2]"]);
}

#[tokio::test]
async fn a_driver_takes_the_arguments_of_a_pipelines_program() {
    let driver = driver().setup("one", Product(1));
    let run = async |more: &str| {
        driver.run(format!("--firstFactor 2 --secondFactor 3 {more}").split(' ')).await
    };
    let made = async |more| run(more).await.unwrap().output::<Vec<i64>>().ok();
    assert_eq!(made("--set secondFactor=5 --set other=1 --dry-run false").await, Some(vec![10]));
    for runs_nothing in ["--dry-run", "--list", "--help"] {
        assert_eq!(made(runs_nothing).await, None, "{runs_nothing}");
    }
    driver.run(["-h"]).await.unwrap();
    for (more, part) in [
        ("--run-id", "`--run-id` needs a value"),
        ("--dry-run now", "`--dry-run` takes no value"),
        ("--set secondFactor", "`--set KEY=VALUE`"),
    ] {
        assert_says(run(more).await.unwrap_err(), &[part]);
    }
}

#[tokio::test]
async fn a_streaming_driver_drains_and_refuses_what_would_lose_rows() {
    let (folder, notes) = (folder(&[("1.csv", "value\n1\n")]), Notes::new());
    let stream = Files::csv(folder.path()).schema("value long").stream();
    let driver = driver().setup("noting", Noting { notes: notes.clone(), fails: |_| false });
    for (argument, part) in [
        ("--dry-run", "were not written"),
        ("--checkpoint", "needs a value"),
        ("--checkpoint=", "needs a value"),
    ] {
        let refused = driver.run_stream(["--drain", argument], stream.clone()).await;
        assert_says(refused.unwrap_err(), &[part]);
    }
    assert_eq!(driver.run_stream(["--drain"], stream).await.unwrap().rows_in, 1);
    assert_eq!(notes.all(), ["0: [1]"]);
}
