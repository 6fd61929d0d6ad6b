//! Runs a task as Ballista would, with what our fragments need around it.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::serde::protobuf::ShuffleWritePartition;
use ballista_executor::execution_engine::{
    DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor,
};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::{Count, Metric, MetricValue, MetricsSet};
use datafusion::prelude::SessionConfig;
use purvey_core::{Counters, Error};

use super::jobs::{Job, Jobs};
use crate::fragment::{Equipment, Task};

/// Starts the name of each of our counters among Ballista's metrics.
pub(crate) const COUNTER: &str = "purvey.";

pub(super) struct Engine {
    pub equipment: Arc<Equipment>,
    pub jobs: Arc<Jobs>,
}

impl ExecutionEngine for Engine {
    fn create_query_stage_exec(
        &self,
        job: JobId,
        stage: usize,
        task: usize,
        partitions: Vec<usize>,
        plan: Arc<dyn ExecutionPlan>,
        folder: &str,
        config: &SessionConfig,
    ) -> Result<Arc<dyn QueryStageExecutor>> {
        // It names a folder that is deleted afterwards.
        if job.as_str().is_empty() || job.as_str().contains(['/', '\\', '.']) {
            return Err(Error::plan("a job's id is no plain name").into());
        }
        Ok(Arc::new(Work {
            job: self.jobs.job(job.as_str()),
            inner: DefaultExecutionEngine::new()
                .create_query_stage_exec(job, stage, task, partitions, plan, folder, config)?,
            counters: Counters::new(),
            equipment: Arc::clone(&self.equipment),
            jobs: Arc::clone(&self.jobs),
        }))
    }
}

struct Work {
    inner: Arc<dyn QueryStageExecutor>,
    counters: Counters,
    equipment: Arc<Equipment>,
    job: Arc<Job>,
    jobs: Arc<Jobs>,
}

#[async_trait]
impl QueryStageExecutor for Work {
    async fn execute_query_stage(
        &self,
        task_id: usize,
        context: Arc<TaskContext>,
    ) -> Result<Vec<ShuffleWritePartition>> {
        let task = Task::new(Arc::clone(&self.equipment), self.job.cancelled.clone());
        let mut config = context.session_config().clone();
        config.set_extension(Arc::new(task));
        config.set_extension(Arc::new(self.counters.clone()));
        let (execution, own) =
            (&mut config.options_mut().execution, self.equipment.session.state().config_options());
        // A task has one thread, and its share of this machine's memory.
        execution.target_partitions = 1;
        execution.sort_spill_reservation_bytes = own.execution.sort_spill_reservation_bytes;
        let context =
            TaskContext::default().with_session_config(config).with_runtime(context.runtime_env());

        let written = self.inner.execute_query_stage(task_id, Arc::new(context)).await?;
        self.jobs.count_task();
        Ok(written)
    }

    fn collect_plan_metrics(&self) -> Vec<MetricsSet> {
        let mut all = self.inner.collect_plan_metrics();
        for (name, value) in self.counters.snapshot() {
            let count = Count::new();
            count.add(usize::try_from(value).unwrap_or(usize::MAX));
            let value = MetricValue::Count { name: format!("{COUNTER}{name}").into(), count };
            if let Some(writer) = all.first_mut() {
                writer.push(Arc::new(Metric::new(value, Some(0))));
            }
        }
        all
    }
}

impl Drop for Work {
    /// Ballista drops it right after it has queued the task's report, which would then wait for
    /// up to a second.
    fn drop(&mut self) {
        self.jobs.wake.notify_one();
    }
}

impl fmt::Display for Work {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.inner, f)
    }
}

impl fmt::Debug for Work {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.inner, f)
    }
}
