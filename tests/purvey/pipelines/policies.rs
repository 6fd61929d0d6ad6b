//! Retries, conditions, handlers, listeners, guards and audits.

use std::time::Duration;

use insta::assert_snapshot;
use purvey::pipeline::{Audit, Guard, Listener, Pipeline, RunOptions, Stage, StageSession, Status};
use purvey::prelude::*;
use purvey::{Collect, Count, Error};
use tokio::time::Instant;

use super::{Notes, double, numbers, statuses};

fn broken(numbers: Dataset<i64>) -> Result<Dataset<i64>> {
    numbers.try_map(|_| Err::<i64, _>("no good"))
}

impl Listener for Notes<String> {
    fn started(&self, audit: &Audit) {
        self.add(format!("{} {} started", audit.role, audit.name));
    }

    fn ended(&self, audit: &Audit) {
        self.add(format!("{} {} {}", audit.role, audit.name, audit.status));
    }

    fn failed(&self, audit: &Audit) {
        self.add(format!("{} {} failed: {:?}", audit.role, audit.name, audit.error));
    }
}

#[tokio::test(start_paused = true)]
async fn an_output_stage_retries_all_that_is_fused_into_it_with_back_off() {
    for (retries, is_enough) in [(3, true), (2, false)] {
        let (times, start) = (Notes::new(), Instant::now());
        let noted = times.clone();
        let flaky = move |session: Session| {
            let attempt = noted.add(start.elapsed().as_secs());
            async move {
                match attempt {
                    ..=3 => Err(Error::io("cannot fetch", "busy")),
                    _ => numbers([1]).get(&session).await,
                }
            }
        };
        let pipeline = Pipeline::builder("p")
            .append(Stage::input(flaky).id("flaky"))
            .append(Stage::output(Collect).retries(retries).retry_delay(Duration::from_secs(2)));
        let ended = pipeline.build().unwrap().run(&Session::new()).await;
        assert_eq!(times.all(), [0, 2, 6, 14][..=retries as usize]);
        match ended {
            Ok(outcome) => assert!(is_enough && outcome.output::<Vec<i64>>().unwrap() == [1]),
            Err(faults) => {
                assert!(!is_enough);
                assert_eq!(faults.to_string(), "stage `flaky`: cannot fetch: busy");
            }
        }
    }
}

#[tokio::test]
async fn a_false_condition_skips_the_stage_and_what_depends_on_it() {
    let source = Stage::input(numbers([1]));
    let wanted = |session: &Session| Ok(session.property("full")?.unwrap_or(false));
    let pipeline = Pipeline::builder("p")
        .edge(&source, Stage::transform(double).when(wanted))
        .append(Collect)
        .edge(&source, Stage::output(Count).id("later").after("Collect"))
        .edge(&source, Count)
        .build()
        .unwrap();
    let ids = ["double", "Collect", "later", "Count"];
    let audit = pipeline.run(&Session::new()).await.unwrap().audit().clone();
    assert_eq!(
        statuses(&audit, ids),
        [Status::Skipped, Status::Skipped, Status::Skipped, Status::Done]
    );
    let audit =
        pipeline.with_property("full", "true").run(&Session::new()).await.unwrap().audit().clone();
    assert_eq!(statuses(&audit, ids), [Status::Done; 4]);
}

#[tokio::test]
async fn a_handler_takes_a_failure_or_passes_another_on() {
    let run = async |handler: fn(Error) -> Result<()>| {
        let source = Stage::input(numbers([1]));
        let pipeline = Pipeline::builder("p")
            .edge(&source, Stage::transform(broken).on_failure(handler))
            .append(Collect)
            .edge(&source, Count);
        pipeline.build().unwrap().run_with(&Session::new(), RunOptions::new()).await
    };
    let audit = run(|_| Ok(())).await.unwrap().audit().clone();
    assert_eq!(audit.status, Status::Done);
    assert_eq!(statuses(&audit, ["broken", "Count"]), [Status::Failed, Status::Done]);
    let faults = run(|error| Err(Error::plan(format!("worse: {error}")))).await.unwrap_err();
    assert_eq!(faults.to_string(), "stage `broken`: worse: no good");
}

#[tokio::test]
async fn listeners_hear_of_starts_ends_and_failures() {
    let heard = Notes::<String>::new();
    let source = Stage::input(numbers([1]));
    let pipeline = Pipeline::builder("p")
        .listener(heard.clone())
        .edge(&source, Count)
        .edge(&source, broken)
        .append(Stage::output(Collect).after("Count"));
    pipeline.build().unwrap().run(&Session::new()).await.unwrap_err();
    assert_snapshot!(heard.all().join("\n"), @r#"
    pipeline p started
    input Inline started
    output Count started
    output Count done
    transform broken started
    output Collect started
    transform broken failed: Some("no good")
    output Collect failed: None
    input Inline done
    pipeline p failed: Some("stage `broken`: no good")
    "#);
}

#[tokio::test]
async fn a_guard_refuses_before_anything_is_got() {
    struct NotInProduction;
    impl Guard for NotInProduction {
        fn stage(&self, id: &str, _: &Session) -> Result<()> {
            if id.starts_with("debug") { Err(Error::plan("not in production")) } else { Ok(()) }
        }

        fn property(&self, _: &str, value: &str) -> Result<()> {
            if value.contains("..") { Err(Error::plan(format!("{value} climbs"))) } else { Ok(()) }
        }
    }
    let never = async |_: Session| -> Result<Dataset> { panic!("got") };
    let pipeline = Pipeline::builder("p")
        .guard(NotInProduction)
        .property("token", "../hunter2")
        .append(Stage::input(never).id("source").property("path", "../etc"))
        .append(Stage::output(Count).id("debug_count"));
    assert_snapshot!(pipeline.build().unwrap().run(&Session::new()).await.unwrap_err(), @r"
    option `token`: *** climbs
    stage `source`: option `path`: ../etc climbs
    stage `debug_count`: not in production
    ");
}

#[tokio::test]
async fn record_closures_post_messages_and_bump_counters() {
    fn only_even(numbers: Dataset<i64>) -> Result<Dataset<i64>> {
        let session = numbers.get_session();
        let (journal, counters) = (session.journal(), session.counters().clone());
        numbers.filter_records(move |number| {
            if number % 2 == 1 {
                counters.add("odd", 1);
                journal.post(format!("{number} is odd"));
            }
            number % 2 == 0
        })
    }
    let pipeline =
        Pipeline::builder("p").append(numbers(0..2100)).append(only_even).append(Collect);
    let audit = pipeline.build().unwrap().run(&Session::new()).await.unwrap().audit().clone();
    let stage = audit.stage("only_even").unwrap();
    assert_eq!((stage.messages.len(), stage.messages[0].as_str()), (1000, "1 is odd"));
    assert_eq!((audit.total("odd"), stage.counters["messages_left_out"]), (1050, 50));

    let json = serde_json::to_value(&audit).unwrap();
    assert_eq!((&json["status"], &json["stages"][2]["rows"]), (&"done".into(), &1050.into()));
    let text = audit.to_string();
    assert!(
        text.starts_with("p: done in ") && text.contains("\n    message: 3 is odd\n"),
        "{text}"
    );
}
