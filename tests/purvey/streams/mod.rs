//! Streams: their operators, time, checkpoints and handles.

mod checkpoints;
mod crashes;
pub mod events;
mod handle;
mod law;
mod pulling;
mod refusals;
mod sources;
mod time;
mod types;
