//! Faults in the shape of a graph.

use std::collections::BTreeSet;

use purvey_core::Error;

use super::Graph;
use crate::Fault;

impl Graph {
    /// Every fault that shows without planning anything.
    pub fn check(&self) -> Vec<Fault> {
        self.cycles().into_iter().map(|cycle| self.cycle_fault(&cycle)).collect()
    }

    /// Cycles that share no stage, each in the direction in which rows flow.
    fn cycles(&self) -> Vec<Vec<usize>> {
        let parents = |at: usize| self.nodes[at].parents();
        let mut cycles: Vec<Vec<usize>> = Vec::new();
        let mut seen: BTreeSet<usize> = self.order().into_iter().collect();
        for start in 0..self.nodes.len() {
            let mut path = Vec::from_iter(seen.insert(start).then(|| (start, parents(start))));
            while let Some((_, untried)) = path.last_mut() {
                let Some(&parent) = untried.next() else {
                    path.pop();
                    continue;
                };
                if seen.insert(parent) {
                    path.push((parent, parents(parent)));
                } else if let Some(first) = path.iter().position(|&(at, _)| at == parent) {
                    let mut cycle: Vec<usize> = path[first..].iter().map(|&(at, _)| at).collect();
                    cycle[1..].reverse();
                    if !cycles.iter().flatten().any(|at| cycle.contains(at)) {
                        cycles.push(cycle);
                    }
                }
            }
        }
        cycles
    }

    fn cycle_fault(&self, cycle: &[usize]) -> Fault {
        let ids = cycle.iter().chain(&cycle[..1]).map(|&at| self.nodes[at].id.as_str());
        let path = ids.collect::<Vec<_>>().join(" -> ");
        self.nodes[cycle[0]].fault(Error::plan(format!("it waits for itself, in the cycle {path}")))
    }
}
