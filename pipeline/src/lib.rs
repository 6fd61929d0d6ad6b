//! Stage graphs and plan files for purvey.
//!
//! A [`Plan`] is read into a graph of untyped stages, which has one check, one runner and one
//! diagram. Use it through the `purvey` crate.

mod fault;
mod graph;
mod plans;
mod run;
mod secrets;

pub use fault::{Fault, Faults};
pub use graph::Diagram;
pub use plans::{Plan, PlanPath};
pub use run::{Audit, Control, Role, RunOptions, Status};
