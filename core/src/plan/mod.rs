//! Our plan nodes, and the limits on a plan's size.
//!
//! Leaves are DataFusion `TableProvider`s. Every other node of ours is a [`Node`] around an
//! [`Operator`], which keeps its identity until the plan is optimized, so that a stream can
//! recognise it. This module is for purvey's own crates, and may change in any release.

mod cache;
mod extent;
pub(crate) mod graft;
mod in_zone;
mod map;
mod named;
mod node;
mod nullable;
mod pass_through;
pub(crate) mod patterns;
mod planner;
mod required;
pub(crate) mod rules;
pub mod stack;
mod tables;
mod tally;
mod watermark;
mod window;

pub use crate::checked::cast_value;
pub(crate) use cache::CacheTable;
pub(crate) use extent::expression_depth;
pub use extent::{
    Extent, MAX_EXPRESSION_DEPTH, MAX_PLAN_DEPTH, MAX_PLAN_NODES, expression_too_deep,
    plan_too_deep, plan_too_large,
};
pub(crate) use in_zone::InZone;
pub use map::MapBatches;
pub(crate) use map::{Function, MapBatchesExec};
pub use named::Named;
pub use node::{Flow, Node, Operator};
pub use nullable::MayBeNull;
pub use pass_through::{Pass, PassThroughExec, Start};
pub(crate) use planner::{Lower, Planner};
pub use required::Required;
pub use tables::tables;
pub use tally::Tally;
pub use watermark::Watermark;
pub use window::{Shape, WINDOW_END, WINDOW_START, Window, micros};
pub(crate) use window::{WindowStarts, time_column};
