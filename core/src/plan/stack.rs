//! Enough stack for deep plans, whatever thread they are on.
//!
//! DataFusion guards only some of its recursion, and a stack overflow aborts the process. Work on
//! a deep plan therefore moves to a larger stack. Only the pages that it touches cost memory.

use std::fmt;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};

use datafusion::arrow::array::RecordBatch;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{EmptyRecordBatchStream, ExecutionPlan};
use futures::{Stream, StreamExt};

use super::MAX_EXPRESSION_DEPTH;
use super::pass_through::{Pass, PassThroughExec, Start};
use crate::Result;
use crate::travel::Abroad;

/// Generous for one level of DataFusion's recursion in a debug build.
const BYTES_PER_LEVEL: usize = 16 << 10;
/// The most that is ever asked for: address space is not endless either.
pub const MOST_ROOM: usize = 512 << 20;
/// What a plan can count on from a Tokio worker's 2 MiB.
const ORDINARY_ROOM: usize = 1536 << 10;

/// Enough for one step with expressions of the greatest allowed depth.
pub const STEP_ROOM: usize = 2 * MAX_EXPRESSION_DEPTH * BYTES_PER_LEVEL;

pub(super) fn room_for(levels: usize) -> usize {
    (levels * BYTES_PER_LEVEL).min(MOST_ROOM)
}

/// Runs `work` with at least `room` bytes of stack.
pub fn with_room<T>(room: usize, work: impl FnOnce() -> T) -> T {
    // Twice the room, so that the calls inside do not each move again.
    stacker::maybe_grow(room, 2 * room, work)
}

/// Runs one level of a recursion of our own.
pub fn deeper<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, 8 << 20, work)
}

/// Polls `future` with at least `room` bytes of stack.
pub async fn poll_with_room<F: Future>(room: usize, future: F) -> F::Output {
    let mut future = pin!(future);
    std::future::poll_fn(|context| with_room(room, || future.as_mut().poll(context))).await
}

/// Makes a plan safe to execute if it needs more `room` than a thread has. Any node may be polled
/// from a task of its own, so each one is guarded.
pub fn guard_if_deep(plan: Arc<dyn ExecutionPlan>, room: usize) -> Result<Arc<dyn ExecutionPlan>> {
    if room <= ORDINARY_ROOM {
        return Ok(plan);
    }
    let guard: Arc<dyn Pass> = Arc::new(StackGuard { room });
    let guard_node = |node| Ok(Transformed::yes(PassThroughExec::over(node, Arc::clone(&guard))?));
    Ok(with_room(room, || plan.transform_up(guard_node))?.data)
}

#[derive(Debug)]
struct StackGuard {
    room: usize,
}

impl fmt::Display for StackGuard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("StackGuard")
    }
}

impl Pass for StackGuard {
    fn abroad(&self) -> Abroad {
        Abroad::Nothing
    }

    fn execute(&self, start: Start<'_>) -> Result<SendableRecordBatchStream> {
        let input = with_room(self.room, start)?;
        let schema = input.schema();
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, Guarded { input, room: self.room })))
    }
}

struct Guarded {
    input: SendableRecordBatchStream,
    room: usize,
}

impl Stream for Guarded {
    type Item = datafusion::error::Result<RecordBatch>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        with_room(self.room, || self.input.poll_next_unpin(context))
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        let nothing = Box::pin(EmptyRecordBatchStream::new(self.input.schema()));
        with_room(self.room, || self.input = nothing);
    }
}
