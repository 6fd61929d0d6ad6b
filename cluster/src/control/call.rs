//! The caller's side.

use std::error::Error as _;
use std::time::Duration;

use purvey_core::{Error, Result};
use tokio::time::{Instant, sleep, timeout_at};
use tonic::codegen::http::uri::PathAndQuery;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status, Streaming};
use tonic_prost::ProstCodec;

use super::{Frame, LARGEST_MESSAGE, METHOD, PING_EVERY, Reply, Request, SILENCE};
use crate::address::Address;

const PAUSE_BETWEEN_TRIES: Duration = Duration::from_millis(100);

/// A connection to a scheduler.
#[derive(Clone)]
pub(crate) struct Line {
    pub channel: Channel,
    address: Address,
}

/// The replies to one request. Dropping it withdraws the request.
pub(crate) struct Call {
    replies: Streaming<Frame>,
    address: Address,
}

/// Makes a connection fail, and not hang, when its peer falls silent.
pub(crate) fn watchful(endpoint: Endpoint) -> Endpoint {
    endpoint
        .connect_timeout(SILENCE)
        .http2_keep_alive_interval(PING_EVERY)
        .keep_alive_timeout(SILENCE)
        .keep_alive_while_idle(true)
}

impl Line {
    /// Tries for as long as `patience` lasts, since a scheduler may be just starting.
    pub async fn to(address: &Address, patience: Duration) -> Result<Self> {
        let endpoint = Endpoint::from_shared(format!("http://{}", address.host_and_port()));
        let endpoint = watchful(endpoint.map_err(|why| Error::io(format!("bad {address}"), why))?);
        let (deadline, mut last) = (Instant::now() + patience, "no answer".to_owned());
        while let Ok(tried) = timeout_at(deadline, endpoint.connect()).await {
            match tried {
                Ok(channel) => return Ok(Self { channel, address: address.clone() }),
                Err(why) => last = root_cause(&why),
            }
            if timeout_at(deadline, sleep(PAUSE_BETWEEN_TRIES)).await.is_err() {
                break;
            }
        }
        Err(no_scheduler(address, patience, &last))
    }

    pub async fn call(&self, request: &Request, payload: Vec<u8>) -> Result<Call> {
        self.send(Frame::new(request, payload)?).await
    }

    pub(super) async fn send(&self, frame: Frame) -> Result<Call> {
        let address = self.address.clone();
        let mut client = tonic::client::Grpc::new(self.channel.clone())
            .max_decoding_message_size(LARGEST_MESSAGE);
        client.ready().await.map_err(|why| lost(&address, root_cause(&why)))?;
        let (request, method) = (tonic::Request::new(frame), PathAndQuery::from_static(METHOD));
        match client.server_streaming(request, method, ProstCodec::default()).await {
            Ok(response) => Ok(Call { replies: response.into_inner(), address }),
            Err(status) => Err(explain(&address, &status)),
        }
    }
}

impl Call {
    /// The next reply, with its payload.
    pub async fn next(&mut self) -> Result<(Reply, Vec<u8>)> {
        match self.replies.message().await {
            Ok(Some(frame)) => frame.open(),
            Ok(None) => Err(lost(&self.address, "it has stopped".into())),
            Err(status) => Err(explain(&self.address, &status)),
        }
    }
}

pub(crate) fn no_scheduler(address: &Address, patience: Duration, why: &str) -> Error {
    Error::io(
        format!("found no scheduler at {address} within {patience:?}"),
        format!("{why}; check the address, or start one with `purvey scheduler`"),
    )
}

fn explain(address: &Address, status: &Status) -> Error {
    match status.code() {
        Code::FailedPrecondition => Error::plan(format!("{address}: {}", status.message())),
        Code::Unimplemented => Error::plan(format!(
            "{address} is no purvey scheduler; give the address that `purvey scheduler` prints"
        )),
        _ => lost(address, status.source().map_or_else(|| status.message().into(), root_cause)),
    }
}

fn lost(address: &Address, why: String) -> Error {
    Error::io(format!("lost the scheduler at {address}"), why)
}

fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}
