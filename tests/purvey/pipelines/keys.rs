//! Key managers.

use std::time::Duration;

use purvey::pipeline::{EnvironmentKeys, FixedKeys, KeyManager, KeyPool, Pipeline, StageSession};
use purvey::prelude::*;
use purvey::{Count, Error};
use tokio::time::Instant;

use crate::checks::assert_says;

#[tokio::test]
async fn a_stage_gets_its_key_and_no_report_shows_it() {
    async fn fetch(session: Session) -> Result<Dataset> {
        let key = session.key("github", 1).await?;
        session.journal().post(format!("using {} {key:?}", key.expose()));
        Err(Error::io(format!("GET /events?k={}", key.expose()), "refused"))
    }
    let heard = super::Notes::<String>::new();
    let keys = FixedKeys::new().with("github", "hunter2");
    assert!(!format!("{keys:?}").contains("hunter2"));
    let pipeline =
        Pipeline::builder("p").keys(keys).listener(heard.clone()).append(fetch).append(Count);
    let control = purvey::pipeline::Control::new();
    let options = purvey::pipeline::RunOptions::new().control(&control);
    let faults = pipeline.build().unwrap().run_with(&Session::new(), options).await.unwrap_err();
    assert_eq!(faults.to_string(), "stage `fetch`: GET /events?k=***: refused");
    let all = format!("{faults:?} {:?} {:?}", control.audit(), heard.all());
    assert!(all.contains("using *** Key(***)") && !all.contains("hunter2"), "{all}");
}

#[tokio::test]
async fn keys_from_the_environment_and_unknown_targets() {
    let keys = EnvironmentKeys::new("CARGO_");
    assert_eq!(keys.key("pkg-name", 1).await.unwrap().expose(), "purvey");
    assert_says(keys.key("no.such", 1).await.unwrap_err(), &["CARGO_NO_SUCH"]);
    let fixed = FixedKeys::new().with("github", "k");
    assert_says(fixed.key("githbu", 1).await.unwrap_err(), &["did you mean `github`?"]);
    assert_says(Session::new().key("github", 1).await.unwrap_err(), &["no key manager"]);
}

#[tokio::test(start_paused = true)]
async fn a_pool_spends_its_budgets_and_waits_for_a_refill() {
    let pool = KeyPool::new().with("api", "a", 3, Duration::from_secs(60)).with(
        "api",
        "b",
        2,
        Duration::from_secs(10),
    );
    let (start, mut given) = (Instant::now(), Vec::new());
    for calls in [2, 2, 1, 2, 3] {
        let key = pool.key("api", calls).await.unwrap();
        given.push(format!("{} at {}", key.expose(), start.elapsed().as_secs()));
    }
    assert_eq!(given, ["a at 0", "b at 0", "a at 0", "b at 10", "a at 60"]);
    assert_says(pool.key("api", 4).await.unwrap_err(), &["allows 4 calls"]);
}
