//! Ballista's scheduler, with our own call beside it.

mod job;
mod roster;

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use ballista_core::config::TaskSchedulingPolicy;
use ballista_core::extension::SessionConfigExt;
use ballista_core::serde::protobuf::ExecutorStoppedParams;
use ballista_core::serde::protobuf::scheduler_grpc_server::{SchedulerGrpc, SchedulerGrpcServer};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::create_scheduler;
use ballista_scheduler::scheduler_server::SchedulerServer;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionConfig;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use futures::{StreamExt, stream};
use purvey_core::{Error, Result};
use tokio_util::sync::CancellationToken;
use tonic::transport::server::TcpIncoming;

use roster::Roster;

use crate::control::{Answer, Control, LARGEST_MESSAGE, Offer, Replies, Reply, Request};
use crate::service::{self, Threads};
use crate::wire::JobCodec;

/// For an executor that Ballista still counts on, though it has left us. A busy one reports every
/// five seconds.
const EXECUTOR_TIMEOUT_SECONDS: u64 = 30;

/// Clients fail their jobs sooner, each after its own timeout.
const DESERTED_SECONDS: u64 = 25 * 60 * 60;

/// How long the record of a finished job is kept.
const JOB_RECORD_SECONDS: u64 = 60;

/// Takes jobs from clients, and hands their tasks to executors. It stops when it is dropped.
///
/// It needs no functions, stores or keys, so `purvey scheduler` serves any program of its version.
pub struct Scheduler {
    url: String,
    _threads: Threads,
}

impl Scheduler {
    /// Starts one that listens at `bind`, which is `HOST:PORT`. Port 0 is any free one.
    ///
    /// It does not authenticate: keep it on loopback, or on a network that you trust.
    pub async fn start(bind: impl Into<String>) -> Result<Self> {
        let (threads, bind) = (Threads::start("purvey-scheduler")?, bind.into());
        let started = threads.run(async move {
            let (incoming, address) = service::listen(&bind).await?;
            serve(incoming, address).await.map(|()| address)
        });
        let mut address = started.await?;
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        Ok(Self { url: format!("df://{address}"), _threads: threads })
    }

    /// The URL by which this machine reaches it.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl fmt::Debug for Scheduler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Scheduler").field(&self.url).finish()
    }
}

async fn serve(incoming: TcpIncoming, address: SocketAddr) -> Result<()> {
    let roster = Arc::new(Roster::default());
    let waker = Arc::clone(&roster);
    let config = SchedulerConfig {
        // Executors ask for work, and so need no port for it.
        scheduling_policy: TaskSchedulingPolicy::PullStaged,
        on_work_available: Some(Arc::new(move |_| waker.tell_all(|| Reply::Wake))),
        override_physical_codec: Some(JobCodec::of_tasks()),
        executor_timeout_seconds: EXECUTOR_TIMEOUT_SECONDS,
        expire_dead_executor_interval_seconds: 5,
        no_executors_grace_period_seconds: DESERTED_SECONDS,
        // The rows of a job stay until its client is done with them, however long that takes.
        finished_job_data_clean_up_interval_seconds: 0,
        finished_job_state_clean_up_interval_seconds: JOB_RECORD_SECONDS,
        ..SchedulerConfig::default()
    };
    let state = Arc::new(|config| Ok(SessionStateBuilder::new().with_config(config).build()));
    let settings = Arc::new(SessionConfig::new_with_ballista);
    let cluster = BallistaCluster::new_memory(address.to_string(), state, settings);
    let ballista = create_scheduler(cluster, Arc::new(config)).await.map_err(failed)?;

    let theirs =
        SchedulerGrpcServer::new(ballista.clone()).max_decoding_message_size(LARGEST_MESSAGE);
    let ours = Control(Desk { ballista, roster });
    let server = service::server().add_service(theirs).add_service(ours);
    tokio::spawn(server.serve_with_incoming(incoming));
    Ok(())
}

fn failed(why: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::io("the scheduler failed", why)
}

/// Answers clients and executors.
#[derive(Clone)]
struct Desk {
    ballista: SchedulerServer<LogicalPlanNode, PhysicalPlanNode>,
    roster: Arc<Roster>,
}

impl Answer for Desk {
    fn answer(&self, request: Request, payload: Vec<u8>) -> Replies {
        let desk = self.clone();
        match request {
            Request::Survey { patience } => {
                let reply = async move {
                    let offers = desk.roster.offers(patience).await;
                    Ok((offers.map_or(Reply::Deserted, Reply::Executors), Vec::new()))
                };
                stream::once(reply).boxed()
            }
            Request::Run { settings, patience } => {
                while_called(move |gone, reply| desk.run(settings, payload, patience, gone, reply))
            }
            Request::Join(offer) => {
                while_called(move |gone, replies| desk.employ(offer, gone, replies))
            }
        }
    }
}

type Sender = tokio::sync::mpsc::UnboundedSender<Result<(Reply, Vec<u8>)>>;

/// Runs `work` to its end, with a token that tells it when the caller is gone.
fn while_called<F>(work: impl FnOnce(CancellationToken, Sender) -> F) -> Replies
where
    F: Future<Output = ()> + Send + 'static,
{
    let (gone, (sender, receiver)) =
        (CancellationToken::new(), tokio::sync::mpsc::unbounded_channel());
    tokio::spawn(work(gone.clone(), sender));
    let replies = stream::unfold((receiver, gone.drop_guard()), async |(mut receiver, guard)| {
        Some((receiver.recv().await?, (receiver, guard)))
    });
    replies.boxed()
}

impl Desk {
    async fn employ(self, offer: Offer, gone: CancellationToken, replies: Sender) {
        let (id, address) = (offer.id.clone(), offer.address.clone());
        tracing::info!("the executor at {address} has joined, with {} threads", offer.threads);
        self.roster.add(offer, replies);
        gone.cancelled().await;
        self.roster.remove(&id);
        tracing::info!("the executor at {address} has left");
        let stopped = ExecutorStoppedParams { executor_id: id, reason: "it has left".into() };
        if let Err(why) = self.ballista.executor_stopped(tonic::Request::new(stopped)).await {
            tracing::warn!("cannot give the work of {address} to others: {}", why.message());
        }
    }
}
