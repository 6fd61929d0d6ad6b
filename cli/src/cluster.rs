//! The commands that serve a cluster until they are told to stop.

use std::collections::BTreeMap;
use std::path::Path;

use purvey::cluster::{Executor, Scheduler};
use purvey::pipeline::Control;
use purvey::{Error, Result, SessionBuilder};

use crate::arguments::ExecutorArguments;
use crate::report;

const USUAL_ADDRESS: &str = "127.0.0.1:50050";
const BROKERS: &str = "bootstrap.servers";

pub async fn scheduler(bind: Option<&str>) -> Result<()> {
    let signal = signal()?;
    let scheduler = match bind {
        Some(bind) => Scheduler::start(bind).await?,
        None => match Scheduler::start(USUAL_ADDRESS).await {
            Ok(scheduler) => scheduler,
            Err(taken) => {
                tracing::warn!("{taken}; taking another port");
                Scheduler::start("127.0.0.1:0").await?
            }
        },
    };
    report::line(format_args!("The scheduler is at {}", scheduler.url()));
    signal.await;
    report::line("The scheduler has stopped.");
    Ok(())
}

pub async fn executor(arguments: &ExecutorArguments, session: SessionBuilder) -> Result<()> {
    let mut builder = Executor::builder().session(session);
    if let Some(bind) = &arguments.bind {
        builder = builder.bind(bind);
    }
    if let Some(folder) = &arguments.work_folder {
        builder = builder.work_folder(folder);
    }
    for file in &arguments.kafka_properties {
        let (brokers, properties) = kafka_properties(file)?;
        builder = builder.kafka_properties(brokers, properties);
    }
    let mut signal = Box::pin(signal()?);
    let executor = tokio::select! {
        joined = builder.join(&arguments.scheduler) => joined?,
        () = &mut signal => return Ok(()),
    };
    report::line(format_args!("The executor at {} has joined.", executor.address()));
    signal.await;
    let tasks = executor.tasks_done();
    executor.stop().await;
    report::line(format_args!("The executor has stopped. Tasks done: {tasks}"));
    Ok(())
}

/// Listens from now on, and ends at Ctrl-C or SIGTERM.
fn signal() -> Result<impl Future<Output = ()>> {
    let (sender, receiver) = tokio::sync::oneshot::channel();
    let listening = Control::new().stop_on_signal(move || sender.send(()).unwrap_or_default())?;
    Ok(async move {
        let _listening = listening;
        receiver.await.unwrap_or_default();
    })
}

/// The brokers that `file` is for, and its other properties. No message repeats a line.
fn kafka_properties(file: &Path) -> Result<(String, BTreeMap<String, String>)> {
    let name = file.display();
    let text = std::fs::read_to_string(file);
    let text = text.map_err(|why| Error::io(format!("cannot read {name}"), why))?;
    let wrong = |message: String| Error::setting("--kafka-properties", message);
    let mut properties = BTreeMap::new();
    for (line, number) in text.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..) {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let pair = line.split_once('=');
        let (key, value) =
            pair.ok_or_else(|| wrong(format!("{name}, line {number}, has no `=`")))?;
        properties.insert(key.trim_end().to_owned(), value.trim_start().to_owned());
    }
    let brokers = properties.remove(BROKERS);
    let missing = || wrong(format!("{name} must say in `{BROKERS}` which brokers it is for"));
    Ok((brokers.ok_or_else(missing)?, properties))
}
