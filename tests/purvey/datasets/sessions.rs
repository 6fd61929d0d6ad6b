//! Settings, stores, and a user's own `SessionContext`.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::execution::SessionStateBuilder;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::{SessionConfig, SessionContext};
use purvey::object_store::ObjectStore;
use purvey::object_store::memory::InMemory;
use purvey::prelude::*;
use purvey::{Error, async_trait};
use url::Url;

use super::numbers;
use crate::checks::assert_says;

#[test]
fn properties_are_typed_and_never_printed() {
    let session = Session::builder().property("retries", "3").property("token", "hunter2");
    let session = session.build().unwrap();
    assert_eq!(session.property::<u8>("retries").unwrap(), Some(3));
    assert_eq!(session.property::<u8>("other").unwrap(), None);
    assert_eq!(session.with_property("retries", "4").property::<u8>("retries").unwrap(), Some(4));
    let unreadable = session.property::<u8>("token").unwrap_err();
    assert_says(&unreadable, &["`token`", "u8"]);
    assert!(!format!("{session:?} {unreadable:?}").contains("hunter2"));
}

#[test]
fn a_wrong_setting_is_an_error() {
    let build = |key, value| Session::builder().setting(key, value).build().unwrap_err();
    let misspelt = build("datafusion.execution.batchsize", "1");
    assert!(matches!(misspelt, Error::Setting { .. }));
    assert_says(misspelt, &["did you mean `datafusion.execution.batch_size`?"]);
    assert_says(build("datafusion.execution.batch_size", "many"), &["batch_size", "many"]);
    assert_says(build("datafusion.execution.batch_size", "0"), &["batch_size"]);
    assert_says(Session::builder().threads(0).build().unwrap_err(), &["at least 1"]);
}

#[test]
fn stores_are_given_or_made_from_their_url() {
    let url = |text| Url::parse(text).unwrap();
    let given: Arc<dyn ObjectStore> = Arc::new(InMemory::new());
    let session = Session::builder().store("lake://shop", Arc::clone(&given)).build().unwrap();
    assert!(Arc::ptr_eq(&session.store(&url("lake://shop/a/b")).unwrap(), &given));

    let made = session.store(&url("memory://scratch/a")).unwrap();
    assert!(Arc::ptr_eq(&session.clone().store(&url("memory://scratch/b")).unwrap(), &made));

    let unknown = session.store(&url("ftp://me:hunter2@host/a")).unwrap_err();
    assert_says(&unknown, &["no store is known for `ftp://`"]);
    assert!(!format!("{unknown:?}").contains("hunter2"));
    let folder = Session::builder().store("lake://shop/orders", given).build().unwrap_err();
    assert_says(folder, &["write `lake://shop`"]);
}

#[test]
fn threads_that_ask_for_a_store_at_once_get_the_same_one() {
    let (session, start) = (Session::new(), std::sync::Barrier::new(4));
    let ask = |number| {
        let url = Url::parse(&format!("memory://store-{number}")).unwrap();
        start.wait();
        session.store(&url).unwrap()
    };
    let got = std::thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(|| (0..200).map(ask).collect::<Vec<_>>()));
        threads.map(|thread| thread.join().unwrap())
    });
    assert!(got.iter().all(|stores| stores.iter().zip(&got[0]).all(|(a, b)| Arc::ptr_eq(a, b))));
}

#[tokio::test]
async fn each_container_of_an_azure_account_has_its_own_store() {
    let root = |container| format!("abfss://{container}@account.dfs.core.windows.net");
    let session = Session::builder().store(root("raw"), Arc::new(InMemory::new()));
    let session = session.store(root("clean"), Arc::new(InMemory::new())).build().unwrap();
    let files = [("raw", 1), ("clean", 2)].map(|(name, rows)| (root(name) + "/a.csv", rows));
    for (path, rows) in &files {
        numbers(*rows).write_to(&session, WriteFiles::csv(path)).await.unwrap();
    }
    for (path, rows) in &files {
        let read = Files::csv(path).typed::<i64>().collect(&session).await.unwrap();
        assert_eq!(read, (1..=*rows).collect::<Vec<_>>());
    }
}

#[cfg(feature = "aws")]
#[test]
fn an_unknown_store_option_is_an_error() {
    let options = [
        ("endpoint", "http://127.0.0.1:1"),
        ("access_key_id", "me"),
        ("secret_acess_key", "hunter2"),
    ];
    let error = Session::builder().store_options("s3://shop", options).build().unwrap_err();
    assert_says(&error, &["`secret_acess_key`", "did you mean `secret_access_key`?"]);
    assert!(!format!("{error:?}").contains("hunter2"));
}

#[derive(Debug, Default)]
struct CountingPlanner(AtomicUsize);

#[async_trait]
impl QueryPlanner for CountingPlanner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn datafusion::catalog::Session,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        self.0.fetch_add(1, Ordering::SeqCst);
        DefaultPhysicalPlanner::default().create_physical_plan(plan, session).await
    }
}

#[tokio::test]
async fn a_wrapped_context_lends_its_settings_functions_and_planner() {
    let planner = Arc::new(CountingPlanner::default());
    let state = SessionStateBuilder::new_with_default_features()
        .with_config(SessionConfig::new().with_batch_size(7))
        .with_query_planner(planner.clone());
    let context = SessionContext::new_with_state(state.build());
    context
        .register_udf(datafusion::functions::math::abs().as_ref().clone().with_aliases(["size"]));
    context.sql("create view theirs as select 1").await.unwrap();

    let session = Session::from_context(&context);
    assert_eq!(session.state().config().batch_size(), 7);
    let before = planner.0.load(Ordering::SeqCst);
    let sized = Sql::query("select size(-4) as value").collect(&session).await.unwrap();
    assert_eq!(sized[0].get::<i64>("value").unwrap(), 4);
    assert_eq!(planner.0.load(Ordering::SeqCst), before + 1);
    assert_eq!(numbers(2).map(|n| n * 2).collect(&session).await.unwrap(), [2, 4]);
    assert_says(Sql::query("from theirs").get(&session).await.unwrap_err(), &["no table `theirs`"]);

    let overflowing = "select 9223372036854775807 + 1";
    assert!(Sql::query(overflowing).collect(&session).await.is_err());
    let untouched = context.sql(overflowing).await.unwrap().collect().await;
    assert!(untouched.is_ok(), "our rules got into the user's context");
}

/// A process cannot safely change its own environment, so this test runs itself again with one.
#[cfg(feature = "aws")]
#[tokio::test]
async fn a_store_is_made_from_the_standard_environment_variables() {
    use crate::fixtures::S3;
    const TARGET: &str = "PURVEY_TEST_TARGET";
    if let Ok(target) = std::env::var(TARGET) {
        numbers(3).write_to(&Session::new(), WriteFiles::csv(target)).await.unwrap();
        return;
    }
    let s3 = S3::start().await;
    let target = s3.url("numbers.csv");
    let again = tokio::process::Command::new(std::env::current_exe().unwrap())
        .arg("a_store_is_made_from_the_standard_environment_variables")
        .env_clear()
        .envs(s3.options().map(|(key, value)| (format!("AWS_{}", key.to_uppercase()), value)))
        .envs([("AWS_ALLOW_HTTP", "true"), (TARGET, &target)])
        .output();
    let ended = again.await.unwrap();
    assert!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stdout));
    assert_eq!(Files::csv(target).typed::<i64>().collect(&s3.session()).await.unwrap(), [1, 2, 3]);
}
