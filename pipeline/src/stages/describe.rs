//! A pipeline as text.

use std::fmt::Write as _;

use super::Pipeline;
use crate::graph::{Kind, Node};

impl Pipeline {
    /// The stages with their types, each after those that it depends on, and what flows into each.
    pub fn describe(&self) -> String {
        let nodes = &self.graph.nodes;
        let gives = |node: &Node| node.gives.filter(|kind| *kind != Kind::of::<()>());
        let mut text = format!("pipeline {}\n", self.name());
        for node in self.graph.order().into_iter().map(|at| &nodes[at]) {
            let result = gives(node).map(|kind| format!(" -> {kind}")).unwrap_or_default();
            let _ = writeln!(text, "  {}: {} {}{result}", node.id, node.role(), node.kind);
            for parent in node.inputs.iter().chain(&node.needs).map(|&at| &nodes[at]) {
                let kind = gives(parent).map_or("()".into(), |kind| kind.to_string());
                let _ = writeln!(text, "    takes {kind} from {}", parent.id);
            }
            for each in &node.uses {
                let verb = match (each.reads, each.writes) {
                    (true, true) => "uses",
                    (true, false) => "reads",
                    (false, _) => "writes",
                };
                let _ = writeln!(text, "    {verb} {}", each.store);
            }
            for &earlier in &node.after {
                let _ = writeln!(text, "    after {}", nodes[earlier].id);
            }
        }
        self.graph.secrets.hide(&text)
    }
}
