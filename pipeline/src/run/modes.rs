//! The output mode in which a stage writes a stream to its buffer.

use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::LogicalPlan;
use purvey_core::Dataset;
use purvey_core::plan::{Node, Window};
use purvey_core::stream::{OutputMode, StreamTable};

use super::Run;

impl Run {
    /// The modes to try for a stage's buffer, so that the outputs get what they would if fused.
    pub(super) fn output_modes(&self, at: usize, dataset: &Dataset) -> Vec<OutputMode> {
        let nodes = &self.graph.nodes;
        let Survey { mode_of_inputs, groups, has_windows } = Survey::of(dataset);
        if let Some(mode) = nodes[at].output_mode.or(mode_of_inputs) {
            return vec![mode];
        }
        let mut wanted =
            self.graph.downstream(at).into_iter().filter_map(|it| nodes[it].output_mode);
        let wanted = wanted.find(|&mode| mode != OutputMode::Append).unwrap_or_default();
        // A later stage may group windows again, which it can only do with finished ones.
        let is_last = nodes.iter().all(|node| node.is_task() || !node.inputs.contains(&at));
        match groups && (is_last || !has_windows) {
            true => vec![wanted, OutputMode::Append],
            false => vec![OutputMode::Append, wanted],
        }
    }
}

/// What in a plan bears on its output mode.
#[derive(Default)]
struct Survey {
    /// That of an input, unless it is `append`.
    mode_of_inputs: Option<OutputMode>,
    groups: bool,
    has_windows: bool,
}

impl Survey {
    fn of(dataset: &Dataset) -> Self {
        let mut found = Self::default();
        let _ = dataset.plan().exists(|plan| {
            let mode = StreamTable::of(plan).map(|table| table.source().output_mode());
            found.mode_of_inputs =
                found.mode_of_inputs.or(mode.filter(|&it| it != OutputMode::Append));
            found.groups |= matches!(plan, LogicalPlan::Aggregate(_));
            found.has_windows |=
                Node::of(plan).is_some_and(|node| node.operator::<Window>().is_some());
            Ok(false)
        });
        found
    }
}
