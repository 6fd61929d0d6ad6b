//! One job, from its client's call until that client is gone.

use std::collections::BTreeMap;
use std::time::Duration;

use ballista_core::JobId;
use ballista_core::config::BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK;
use ballista_core::extension::{SessionConfigExt, SessionConfigHelperExt};
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::protobuf::operator_metric::Metric;
use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpc;
use ballista_core::serde::protobuf::{GetJobMetricsParams, KeyValuePair};
use ballista_scheduler::cluster::{ClusterStateEvent, ClusterStateEventStream};
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::future::ready;
use futures::{FutureExt, StreamExt};
use prost::Message;
use purvey_core::Result;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::{Desk, Sender, failed};
use crate::control::{Reply, Settings};
use crate::executor::COUNTER;
use crate::wire::{self, JobCodec};

/// Ballista drops the news of a job whose listener is slow, so its state is looked up.
const LOOK_EVERY: Duration = Duration::from_millis(5);

/// How often a job is started, and the pause in which executors that leave together are all gone.
const TRIES: usize = 10;
const PAUSE_BETWEEN_TRIES: Duration = Duration::from_millis(200);

/// How one try at a job has ended.
enum Try {
    Answered(Reply, Vec<u8>),
    /// Why it must start again.
    Spoilt(String),
}

impl Desk {
    /// Ballista would repeat only the lost part of a job whose executor leaves. But it keeps the
    /// rows of the tasks that it repeats, and then reads them twice. So the job starts again whole.
    pub(super) async fn run(
        self,
        settings: Settings,
        plan: Vec<u8>,
        patience: Duration,
        gone: CancellationToken,
        client: Sender,
    ) {
        // A client that is gone needs no answer.
        let answer = |reply| drop(client.send(reply));
        for number in 1..=TRIES {
            let started = async {
                let changes = self.ballista.cluster_state_events().await.map_err(failed)?;
                Ok((changes, self.submit(&settings, &plan).await?))
            };
            let (changes, job) = match started.await {
                Ok(started) => started,
                Err(error) => return answer(Err(error)),
            };
            tracing::info!("job {job} has started");
            let ended = gone.run_until_cancelled(self.watch(&job, changes, patience)).await;
            let is_spoilt = matches!(ended, Some(Ok(Try::Spoilt(_))));
            match ended {
                None => {}
                Some(Err(error)) => answer(Err(error)),
                Some(Ok(Try::Answered(reply, payload))) => {
                    answer(Ok((reply, payload)));
                    gone.cancelled().await;
                }
                Some(Ok(Try::Spoilt(why))) if number == TRIES => {
                    let why = format!("it was started {TRIES} times, and the last time {why}");
                    answer(Ok((Reply::Failed(why), Vec::new())));
                }
                Some(Ok(Try::Spoilt(why))) => tracing::warn!("job {job} starts again, as {why}"),
            }
            self.end(&job).await;
            if !is_spoilt || gone.run_until_cancelled(sleep(PAUSE_BETWEEN_TRIES)).await.is_none() {
                return;
            }
        }
    }

    async fn watch(
        &self,
        job: &JobId,
        changes: ClusterStateEventStream,
        patience: Duration,
    ) -> Result<Try> {
        let mut departures = changes
            .filter(|change| ready(matches!(change, ClusterStateEvent::RemovedExecutor { .. })));
        let left = || Try::Spoilt("an executor has left".into());
        let outcome = tokio::select! {
            Some(_) = departures.next() => return Ok(left()),
            () = self.roster.deserted(patience) => return Ok(Try::Answered(Reply::Deserted, Vec::new())),
            outcome = self.outcome(job) => outcome,
        };
        // A departure is announced before Ballista acts on it, so none that mattered is missed here.
        if departures.next().now_or_never().flatten().is_some() { Ok(left()) } else { outcome }
    }

    /// Stops the job's tasks, and has its files deleted.
    async fn end(&self, job: &JobId) {
        self.roster.tell_all(|| Reply::Over(job.to_string()));
        // A job that is still being planned takes no notice of a first cancellation.
        while let Ok(None) = self.end_of(job).await
            && self.ballista.cancel_job(job.clone()).await.is_ok()
        {
            sleep(10 * LOOK_EVERY).await;
        }
        tracing::info!("job {job} is over");
    }

    async fn submit(&self, settings: &Settings, plan: &[u8]) -> Result<JobId> {
        let settings = settings.iter().cloned().map(|(key, value)| KeyValuePair { key, value });
        let mut config = SessionConfig::new_with_ballista();
        config.update_from_key_value_pair_mut(&settings.collect::<Vec<_>>());
        let options = config.options_mut();
        options.set(BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK, "1")?;
        // Ballista optimizes each stage once more, which must not change its partitions.
        options.optimizer.enable_round_robin_repartition = false;
        options.optimizer.repartition_file_scans = false;
        options.optimizer.prefer_existing_union = true;

        let state = SessionStateBuilder::new().with_config(config).build();
        let context = SessionContext::new_with_state(state);
        let plan = wire::decode(plan, &JobCodec::of_jobs(), &context.task_ctx())?;
        self.ballista.submit_physical_plan("", context.into(), plan, None).await.map_err(failed)
    }

    /// How the job has ended, if it has.
    async fn end_of(&self, job: &JobId) -> Result<Option<Status>> {
        let status = self.ballista.state.task_manager.get_job_status(job).await.map_err(failed)?;
        let status = status.and_then(|status| status.status);
        Ok(status.filter(|status| matches!(status, Status::Successful(_) | Status::Failed(_))))
    }

    async fn outcome(&self, job: &JobId) -> Result<Try> {
        loop {
            match self.end_of(job).await? {
                Some(Status::Successful(rows)) => {
                    let counters = self.counters(job).await?;
                    return Ok(Try::Answered(Reply::Done { counters }, rows.encode_to_vec()));
                }
                Some(Status::Failed(failure)) => {
                    return Ok(match wire::error::lost_input(&failure.error) {
                        Some(why) => Try::Spoilt(why),
                        None => Try::Answered(Reply::Failed(failure.error), Vec::new()),
                    });
                }
                _ => sleep(LOOK_EVERY).await,
            }
        }
    }

    /// Ballista keeps the metrics of the last try of each task, so a task that ran twice counts once.
    async fn counters(&self, job: &JobId) -> Result<BTreeMap<String, u64>> {
        let request = tonic::Request::new(GetJobMetricsParams { job_id: job.to_string() });
        let stages =
            self.ballista.get_job_metrics(request).await.map_err(failed)?.into_inner().stages;
        let mut counters = BTreeMap::new();
        for metric in stages.into_iter().flat_map(|it| it.operators).flat_map(|it| it.metrics) {
            if let Some(Metric::Count(count)) = metric.metric
                && let Some(name) = count.name.strip_prefix(COUNTER)
            {
                let sum: &mut u64 = counters.entry(name.to_owned()).or_default();
                *sum = sum.saturating_add(count.value);
            }
        }
        Ok(counters)
    }
}
