//! Which stages this process runs, and what joins them.

use std::sync::Arc;

use purvey_core::{Error, Result, Session, names};

use super::{RunOptions, Runtime};
use crate::buffer::{Buffer, Exchange, History, MemoryBuffer};
use crate::graph::Graph;
use crate::stages::is_safe;

/// The stages that this process runs, given the `sinks` that were chosen, and what joins them.
pub(super) async fn arrange(
    graph: &Arc<Graph>,
    session: &Session,
    options: &RunOptions,
    sinks: Vec<usize>,
) -> Result<(Vec<usize>, Option<Exchange>)> {
    let buffer = graph.buffer.clone().unwrap_or_else(|| Arc::new(MemoryBuffer::new()));
    if options.run_id.as_ref().is_some_and(|id| !is_safe(id)) {
        let message =
            "is made of ASCII letters, digits, `_` and `-`, and starts with one of the first two";
        return Err(Error::setting("run-id", message));
    }
    if options.dry_run && options.runtime != Runtime::Mock {
        return Err(Error::setting("dry-run", "buffers would be written; use the `mock` runtime"));
    }
    let (tasks, run) = match &options.runtime {
        Runtime::Mock => return Ok((sinks, None)),
        Runtime::Local => {
            (graph.upstream(&sinks).into_iter().collect(), local_run(graph, &*buffer, options)?)
        }
        Runtime::Cluster { stage } => {
            let at = cluster_stage(graph, &*buffer, stage)?;
            let run = match options.run_id.clone() {
                Some(run) => run,
                None => History::of(&*buffer, session, stage).await?.next_run(),
            };
            (vec![at], run)
        }
    };
    tracing::info!(name = graph.name, run, "stages are joined by buffers");
    let exchange =
        Exchange::new(buffer, run, Arc::clone(graph), session.clone(), Vec::clone(&tasks));
    Ok((tasks, Some(exchange)))
}

/// The folder for the state of the stage `id`.
pub(super) fn checkpoint(
    graph: &Graph,
    options: &RunOptions,
    exchange: Option<&Exchange>,
    id: &str,
) -> Option<String> {
    let given = graph.checkpoints.clone().or_else(|| options.checkpoints.clone());
    let folder = given.or_else(|| exchange?.buffer.checkpoints())?;
    let run = exchange.map(|exchange| format!("/{}", exchange.run)).unwrap_or_default();
    Some(format!("{}/{id}{run}", folder.trim_end_matches('/')))
}

fn local_run(graph: &Graph, buffer: &dyn Buffer, options: &RunOptions) -> Result<String> {
    match (&graph.checkpoints, &options.run_id) {
        (Some(_), _) if !buffer.is_durable() => Err(Error::setting(
            "runtime",
            "a checkpoint cannot bring back rows that were in memory; give the pipeline a durable \
             buffer, or use the `mock` runtime",
        )),
        (Some(_), None) => {
            Err(Error::setting("run-id", "checkpoints belong to a run, so give it an id"))
        }
        (_, Some(run)) => Ok(run.clone()),
        (None, None) => Ok(uuid::Uuid::new_v4().simple().to_string()),
    }
}

fn cluster_stage(graph: &Graph, buffer: &dyn Buffer, id: &str) -> Result<usize> {
    let ids = graph.nodes.iter().map(|node| node.id.as_str());
    let Some(at) = ids.clone().position(|known| known == id) else {
        return Err(Error::setting("stage", format!("no stage `{id}`{}", names::hint(id, ids))));
    };
    if !buffer.is_durable() {
        let message =
            "separate processes need a durable buffer; give the pipeline one with `buffer`";
        return Err(Error::setting("runtime", message));
    }
    match graph.nodes.iter().find_map(|node| Some((node, &graph.nodes[*node.needs.first()?]))) {
        None => Ok(at),
        Some((factory, needed)) => Err(Error::setting(
            "runtime",
            format!(
                "`{}` takes the output of the factory `{}` in memory, so they cannot be separate \
                 processes; run them as one `Stage::pipeline`",
                factory.id, needed.id
            ),
        )),
    }
}
