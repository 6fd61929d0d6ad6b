//! An executor's two connections: the port that others fetch rows from, and the line to its scheduler.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use arrow_flight::flight_service_server::FlightServiceServer;
use ballista_core::BALLISTA_PROTOCOL_VERSION;
use ballista_core::extension::SessionConfigExt;
use ballista_core::serde::protobuf::executor_resource::Resource;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    ExecutorRegistration, ExecutorResource, ExecutorSpecification,
};
use ballista_executor::execution_loop::poll_loop;
use ballista_executor::flight_service::BallistaFlightService;
use ballista_executor::health::ExecutorHealth;
use ballista_executor::metrics::LoggingMetricsCollector;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::prelude::SessionConfig;
use purvey_core::{Error, Result, Session};
use tempfile::TempDir;
use tokio::net::TcpStream;
use uuid::Uuid;

use super::engine::Engine;
use super::jobs::Jobs;
use super::{ExecutorBuilder, stores};
use crate::address::Address;
use crate::client::DEFAULT_TIMEOUT;
use crate::control::{Call, LARGEST_MESSAGE, Line, Offer, Reply, Request, watchful};
use crate::fragment::Equipment;
use crate::service;
use crate::wire::JobCodec;

const PAUSE_BEFORE_JOINING_AGAIN: Duration = Duration::from_secs(1);

/// Starts to serve, and gives the executor's address and its jobs.
pub(super) async fn start(
    builder: ExecutorBuilder,
    session: Session,
    scheduler: Address,
) -> Result<(String, Arc<Jobs>)> {
    let ExecutorBuilder { library, kafka, bind, work_folder, .. } = builder;
    let (incoming, bound) = service::listen(bind.as_deref().unwrap_or("127.0.0.1:0")).await?;
    let parent = work_folder.unwrap_or_else(std::env::temp_dir);
    let folder = std::fs::create_dir_all(&parent)
        .and_then(|()| TempDir::with_prefix_in("purvey-executor-", &parent))
        .map_err(|why| Error::io(format!("cannot make a folder in {}", parent.display()), why))?;
    let jobs = Arc::new(Jobs::new(folder));

    let line = Line::to(&scheduler, DEFAULT_TIMEOUT).await?;
    let address = reachable(bound, &scheduler).await?;
    let rows = BallistaFlightService::new(jobs.folder().display().to_string());
    let rows = FlightServiceServer::new(rows).max_decoding_message_size(LARGEST_MESSAGE);
    tokio::spawn(service::server().add_service(rows).serve_with_incoming(incoming));

    let equipment = Arc::new(Equipment { session, library, kafka, address: address.to_string() });
    let member = Member { equipment, jobs: Arc::clone(&jobs), address, scheduler };
    let first = member.join(line).await?;
    tokio::spawn(jobs.stopping.clone().run_until_cancelled_owned(member.stay(first)));
    Ok((address.to_string(), jobs))
}

/// The address to give out for a port that is bound to `bound`.
async fn reachable(bound: SocketAddr, scheduler: &Address) -> Result<SocketAddr> {
    let way_out =
        TcpStream::connect(scheduler.host_and_port()).await.and_then(|it| it.local_addr());
    let own =
        way_out.map_err(|why| Error::io(format!("lost the scheduler at {scheduler}"), why))?;
    if bound.ip().is_loopback() && !own.ip().is_loopback() {
        let message = format!(
            "the scheduler is not on loopback, where others could not fetch this executor's rows; \
             bind to `{}`, if you trust that network",
            SocketAddr::new(own.ip(), 0)
        );
        return Err(Error::setting("bind", message));
    }
    Ok(if bound.ip().is_unspecified() { SocketAddr::new(own.ip(), bound.port()) } else { bound })
}

struct Member {
    equipment: Arc<Equipment>,
    jobs: Arc<Jobs>,
    address: SocketAddr,
    scheduler: Address,
}

/// One time of being taken on. Each has a new id, since reports may be lost with a line, and the
/// scheduler must then not wait for them.
struct Term {
    offer: Offer,
    line: Line,
    news: Call,
}

impl Member {
    async fn join(&self, line: Line) -> Result<Term> {
        let state = self.equipment.session.state();
        let limit = state.runtime_env().memory_pool.memory_limit();
        let offer = Offer {
            id: Uuid::new_v4().to_string(),
            address: self.address.to_string(),
            threads: state.config().target_partitions(),
            has_memory_limit: matches!(limit, MemoryLimit::Finite(_)),
            knows: self.equipment.library.names(),
        };
        let mut news = line.call(&Request::Join(offer.clone()), Vec::new()).await?;
        news.next().await?;
        Ok(Term { offer, line, news })
    }

    async fn stay(self, first: Term) {
        let mut term = Ok(first);
        loop {
            let Err(why) = async { self.work(term?).await }.await;
            self.jobs.abandon();
            tracing::warn!("{why}; trying again");
            tokio::time::sleep(PAUSE_BEFORE_JOINING_AGAIN).await;
            term =
                async { self.join(Line::to(&self.scheduler, DEFAULT_TIMEOUT).await?).await }.await;
        }
    }

    async fn work(&self, Term { offer, line, mut news }: Term) -> Result<std::convert::Infallible> {
        let scheduler =
            SchedulerGrpcClient::new(line.channel).max_decoding_message_size(LARGEST_MESSAGE);
        let (executor, wake) =
            (Arc::new(self.ballista(&offer)?), Some(Arc::clone(&self.jobs.wake)));
        let codec = JobCodec::for_ballista();
        let polling = poll_loop(scheduler, executor, codec, wake, None, ExecutorHealth::new());
        let listening = async {
            loop {
                match news.next().await?.0 {
                    Reply::Over(job) => self.jobs.end(job),
                    _ => self.jobs.wake.notify_one(),
                }
            }
        };
        tokio::select! {
            lost = listening => lost,
            ended = polling => Err(Error::io("stopped asking for work", format!("{ended:?}"))),
        }
    }

    fn ballista(&self, offer: &Offer) -> Result<ballista_executor::executor::Executor> {
        let threads = Resource::Vcores(offer.threads.try_into().unwrap_or(u32::MAX));
        let host = match self.address {
            SocketAddr::V4(address) => address.ip().to_string(),
            SocketAddr::V6(address) => format!("[{}]", address.ip()),
        };
        let registration = ExecutorRegistration {
            id: offer.id.clone(),
            host: Some(host),
            port: self.address.port().into(),
            // The scheduler calls there to cancel tasks, which we do ourselves.
            grpc_port: self.address.port().into(),
            specification: Some(ExecutorSpecification {
                resources: vec![ExecutorResource { resource: Some(threads) }],
            }),
            os_info: Some(Default::default()),
            ballista_protocol_version: BALLISTA_PROTOCOL_VERSION,
        };
        let runtime = stores::runtime(&self.equipment.session)?;
        let settings = || {
            let watch = Arc::new(|endpoint| Ok(watchful(endpoint)));
            SessionConfig::new_with_ballista()
                .with_ballista_override_create_grpc_client_endpoint(watch)
        };
        let engine =
            Engine { equipment: Arc::clone(&self.equipment), jobs: Arc::clone(&self.jobs) };
        Ok(ballista_executor::executor::Executor::new(
            registration,
            &self.jobs.folder().display().to_string(),
            Arc::new(move |_| Ok(Arc::clone(&runtime))),
            Arc::new(settings),
            Arc::default(),
            Arc::new(LoggingMetricsCollector::default()),
            offer.threads,
            Arc::new(engine),
        ))
    }
}
