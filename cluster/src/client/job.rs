//! One pull on a cluster: see who is there, plan for them, send the job, and wait for it.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::SessionConfig;
use futures::future::{BoxFuture, join_all, pending, select_all};
use futures::{FutureExt, StreamExt, stream};
use purvey_core::plan::{Extent, stack};
use purvey_core::travel::{Observer, Planned};
use purvey_core::{Batches, Error, Opaque, Result, Session};
use purvey_storage::Mark;

use super::{rows, subqueries, threads};
use crate::address::Address;
use crate::control::{Line, Offer, Own, Reply, Request, no_scheduler};
use crate::cut::{self, Job};
use crate::wire;

pub(super) async fn run(
    address: Address,
    patience: Duration,
    session: &Session,
    plan: &LogicalPlan,
    parts: Option<usize>,
) -> Result<Batches> {
    let (line, executors) = threads()?.run(survey(address.clone(), patience)).await?;
    let parts = parts.unwrap_or_else(|| executors.iter().map(|offer| offer.threads).sum());
    let must_spill = executors.iter().any(|offer| offer.has_memory_limit);
    let adjust = |config: &mut SessionConfig| {
        cut::restrict(config);
        config.options_mut().execution.target_partitions = parts.max(1);
        config.options_mut().optimizer.prefer_hash_join &= !must_spill;
    };
    let room = Extent::of(plan, &[])?.stack_room();
    let planning = async {
        let plan = Opaque::new(wire::windows::without_filters(plan.clone())?);
        session.plan_with(&plan, &adjust).await
    };
    let planned = stack::poll_with_room(room, planning).await?;
    let scheduler = Scheduler { line, address, patience, executors };
    let part = |plan| Planned { plan, config: planned.config.clone(), room: planned.room };
    subqueries::settle(&planned.plan, |plan| scheduler.submit(session, part(plan))).await?;
    scheduler.submit(session, planned).await
}

/// A scheduler that has answered, with the executors that it had then.
struct Scheduler {
    line: Line,
    address: Address,
    patience: Duration,
    executors: Vec<Offer>,
}

impl Scheduler {
    async fn submit(&self, session: &Session, planned: Planned) -> Result<Batches> {
        let (line, patience) = (self.line.clone(), self.patience);
        let (schema, settings) = (planned.plan.schema(), planned.config.options().entries());
        let settings = settings.into_iter().map(|entry| (entry.key, entry.value)).collect();
        let Job { plan, needs, observers, marks } = cut::cut(session, planned).await?;
        refuse_lacking(&needs, &self.executors)?;

        let submitted = threads()?.run(async move {
            let mut call = line.call(&Request::Run { settings, patience }, plan).await?;
            Ok((call.next().await?, call))
        });
        let mut interruption = first_interruption(&observers);
        let ((reply, locations), call) = tokio::select! {
            biased;
            error = &mut interruption => return Err(error),
            answered = submitted => answered?,
        };
        join_all(marks.into_iter().map(Mark::remove)).await;
        let mut counters = match reply {
            Reply::Done { counters } => counters,
            other => return Err(failure(other, &self.address, patience)),
        };
        for (counter, observer) in observers {
            observer.passed(counters.remove(&counter).unwrap_or(0));
        }
        counters.iter().for_each(|(name, count)| session.counters().add(name, *count));
        Ok(until(interruption, rows::fetch(wire::from_proto(&locations)?, schema, call)?))
    }
}

async fn survey(address: Address, patience: Duration) -> Result<(Line, Vec<Offer>)> {
    let line = Line::to(&address, patience).await?;
    let ask =
        async |patience| line.call(&Request::Survey { patience }, Vec::new()).await?.next().await;
    // A frozen scheduler's machine still takes the connection.
    let Ok(first) = tokio::time::timeout(patience, ask(Duration::ZERO)).await else {
        return Err(no_scheduler(&address, patience, "no answer"));
    };
    let reply = match first?.0 {
        Reply::Deserted => ask(patience).await?.0,
        reply => reply,
    };
    match reply {
        Reply::Executors(executors) => Ok((line, executors)),
        other => Err(failure(other, &address, patience)),
    }
}

fn failure(reply: Reply, address: &Address, patience: Duration) -> Error {
    match reply {
        Reply::Failed(text) => wire::error::receive(&text),
        Reply::Deserted => Error::io(
            format!("the cluster at {address} has had no executor for {patience:?}"),
            format!("start one with `purvey executor --scheduler {address}`"),
        ),
        _ => Error::io(format!("cannot use {address}"), "it answers out of turn"),
    }
}

fn refuse_lacking(needs: &BTreeSet<Own>, executors: &[Offer]) -> Result<()> {
    let lacking = executors.iter().find_map(|it| Some((it, needs.difference(&it.knows).next()?)));
    let Some((executor, need)) = lacking else { return Ok(()) };
    let (method, name) = match need {
        Own::Function(name) => ("function", name),
        Own::Aggregate(name) => ("aggregate_function", name),
        Own::Window(name) => ("window_function", name),
        Own::Closure(name) => ("closure", name),
    };
    Err(Error::plan(format!(
        "the executor at {} has no {} `{name}`; start every executor from a program of your own \
         that gives it to `ExecutorBuilder::{method}`",
        executor.address,
        method.replace('_', " ")
    )))
}

fn first_interruption(observers: &[(String, Arc<dyn Observer>)]) -> BoxFuture<'static, Error> {
    let all = observers.iter().map(|(_, observer)| observer.interruption());
    select_all(all.chain([pending().boxed()])).map(|(error, ..)| error).boxed()
}

fn until(interruption: BoxFuture<'static, Error>, batches: Batches) -> Batches {
    let batches =
        stream::try_unfold((interruption, batches), async |(mut interruption, mut batches)| {
            let next = tokio::select! {
                biased;
                error = &mut interruption => return Err(error),
                next = batches.next() => next.transpose()?,
            };
            Ok(next.map(|batch| (batch, (interruption, batches))))
        });
    batches.fuse().boxed()
}
