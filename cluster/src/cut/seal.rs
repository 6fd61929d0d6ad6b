//! Making a fragment of a piece, once it is sure to arrive as it left.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::execution::TaskContext;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::prelude::SessionConfig;
use purvey_core::{Error, Result};

use super::{Piece, Plan};
use crate::control::Own;
use crate::fragment::{Fragment, Input, Sealed};
use crate::wire::{self, Library, StepCodec};

/// The scheduler walks a job by recursion, on a stack of a fixed size.
const MOST_FRAGMENTS_IN_A_ROW: usize = 256;

pub(super) struct Sealer {
    context: TaskContext,
    room: usize,
    pub needs: BTreeSet<Own>,
}

pub(super) struct Made {
    pub plan: Plan,
    pub depth: usize,
}

impl Sealer {
    pub fn new(config: &SessionConfig, room: usize) -> Self {
        let context = TaskContext::default().with_session_config(config.clone());
        Self { context, room, needs: BTreeSet::new() }
    }

    pub fn seal(&mut self, piece: Piece) -> Result<Made> {
        if piece.depth >= MOST_FRAGMENTS_IN_A_ROW {
            let message = format!(
                "a job on a cluster may shuffle {MOST_FRAGMENTS_IN_A_ROW} times in a row, and this \
                 one does more; write the rows to files part of the way"
            );
            return Err(Error::too_large(message));
        }
        let settings = Arc::clone(self.context.session_config().options());
        let codec = StepCodec::new(Vec::new(), Library::default(), settings);
        let body = wire::encode(&piece.body, &codec)?;
        refuse_change(&piece.body, &wire::decode(&body, &codec, &self.context)?)?;
        self.needs.extend(codec.library.lock().names());

        let inputs = codec.inputs.into_inner();
        // With one partition there is one task, which reads all there is.
        let is_whole = |input: &Input| input.is_whole || piece.partitions == 1;
        let sealed = Sealed {
            body,
            schema: wire::to_json(&piece.body.schema())?,
            whole: inputs.iter().map(is_whole).collect(),
            room: self.room as u64,
        };
        let sources = inputs.into_iter().map(|input| input.source).collect();
        Ok(Made {
            plan: Arc::new(Fragment::new(Arc::new(sealed), sources)?),
            depth: piece.depth + 1,
        })
    }
}

/// Without a word, DataFusion's encoding cuts some counts of rows down to 32 bits, and drops
/// grouping sets that have no column between them.
fn refuse_change(sent: &Plan, arrived: &Plan) -> Result<()> {
    let counts = |node: &Plan| {
        let skip = node.downcast_ref::<GlobalLimitExec>().map(GlobalLimitExec::skip);
        (node.fetch().is_some() || skip.is_some()).then_some((node.fetch(), skip))
    };
    if all_of(sent, counts) != all_of(arrived, counts) {
        let message = format!(
            "on a cluster, `limit` and `offset` may together be at most {}; leave a larger limit out",
            u32::MAX
        );
        return Err(Error::too_large(message));
    }
    let sets =
        |node: &Plan| Some(node.downcast_ref::<AggregateExec>()?.group_expr().groups().len());
    if all_of(sent, sets) != all_of(arrived, sets) {
        return Err(Error::plan(
            "grouping sets that are all empty cannot be sent to a cluster; leave `group by` out",
        ));
    }
    Ok(())
}

/// What `pick` finds in the nodes of `plan`, from the top.
fn all_of<T>(plan: &Plan, pick: impl Fn(&Plan) -> Option<T>) -> Vec<T> {
    let (mut found, mut waiting) = (Vec::new(), vec![plan]);
    while let Some(node) = waiting.pop() {
        found.extend(pick(node));
        waiting.extend(node.children());
    }
    found
}
