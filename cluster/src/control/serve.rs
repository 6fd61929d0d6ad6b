//! The scheduler's side.

use std::convert::Infallible;
use std::task::{Context, Poll};

use futures::future::{BoxFuture, Ready, ready};
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use purvey_core::{Error, Result};
use tonic::body::Body;
use tonic::codegen::{Service, http};
use tonic::server::{Grpc, NamedService, ServerStreamingService};
use tonic::{Response, Status};
use tonic_prost::ProstCodec;

use super::{Frame, LARGEST_MESSAGE, Reply, Request, SERVICE};

/// Replies with their payloads. They are dropped when the caller is gone.
pub(crate) type Replies = BoxStream<'static, Result<(Reply, Vec<u8>)>>;

pub(crate) trait Answer: Clone + Send + Sync + 'static {
    fn answer(&self, request: Request, payload: Vec<u8>) -> Replies;
}

/// The gRPC service of an [`Answer`].
#[derive(Clone)]
pub(crate) struct Control<A>(pub A);

impl<A> NamedService for Control<A> {
    const NAME: &'static str = SERVICE;
}

impl<A: Answer> Service<http::Request<Body>> for Control<A> {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let method = Method(self.0.clone());
        let mut grpc = Grpc::new(ProstCodec::default()).max_decoding_message_size(LARGEST_MESSAGE);
        async move { Ok(grpc.server_streaming(method, request).await) }.boxed()
    }
}

struct Method<A>(A);

impl<A: Answer> ServerStreamingService<Frame> for Method<A> {
    type Response = Frame;
    type ResponseStream = BoxStream<'static, Result<Frame, Status>>;
    type Future = Ready<Result<Response<Self::ResponseStream>, Status>>;

    fn call(&mut self, request: tonic::Request<Frame>) -> Self::Future {
        let frame = |reply: Result<(Reply, Vec<u8>)>| {
            reply.and_then(|(reply, payload)| Frame::new(&reply, payload)).map_err(refusal)
        };
        let replies = request.into_inner().open().map(|(request, payload)| {
            Response::new(self.0.answer(request, payload).map(frame).boxed())
        });
        ready(replies.map_err(refusal))
    }
}

fn refusal(error: Error) -> Status {
    Status::failed_precondition(error.to_string())
}
