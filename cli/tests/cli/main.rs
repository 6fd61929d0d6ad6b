//! Tests of the built command. They are one binary, with a module for each topic.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

#[cfg(all(unix, feature = "cluster"))]
mod cluster;
mod commands;
mod files;
mod folder;
mod messages;
#[cfg(unix)]
mod process;
mod secrets;
mod streams;
