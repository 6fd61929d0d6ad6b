//! What the command says on standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use indicatif::HumanCount;
use purvey::Counters;
use purvey::pipeline::{Audit, Role};
use tracing::Level;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::progress::Screen;

pub fn has_colour() -> bool {
    io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
}

pub fn start_logging(verbosity: u8, screen: &Screen) {
    let level = match verbosity {
        0 => Level::WARN,
        1 => Level::INFO,
        _ => Level::DEBUG,
    };
    let screen = screen.clone();
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(move || screen.errors())
        .with_ansi(has_colour())
        .with_target(false)
        .log_internal_errors(false);
    // Not all: the HTTP and Kafka clients may log URLs and settings as they are. Ballista sees neither.
    let of_ballista = if verbosity > 1 { LevelFilter::INFO } else { LevelFilter::OFF };
    tracing_subscriber::registry()
        .with(lines)
        .with(Targets::new().with_target("purvey", level).with_target("ballista", of_ballista))
        .init();
}

/// `eprintln!` would panic if standard error is closed.
pub fn line(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

pub fn error(message: impl Display) {
    labelled("error", "1;31", message);
}

fn labelled(label: &str, colour: &str, message: impl Display) {
    match has_colour() {
        true => line(format_args!("\x1b[{colour}m{label}:\x1b[0m {message}")),
        false => line(format_args!("{label}: {message}")),
    }
}

pub fn consumers(run: &Audit) -> impl Iterator<Item = &Audit> {
    run.stages.iter().filter(|stage| stage.role == Role::Output)
}

/// A line for each consumer.
pub fn summary(run: &Audit) {
    let name = |stage: &Audit| stage.name.escape_debug().to_string();
    let width = consumers(run).map(|stage| name(stage).chars().count()).max().unwrap_or(0);
    for stage in consumers(run) {
        let start = format!("{:width$}  {}", name(stage), stage.status);
        if stage.started.is_none() {
            line(start);
            continue;
        }
        let (rows, seconds) = (rows(stage.rows.unwrap_or(0), ""), stage.elapsed.as_secs_f64());
        let stream = stage.summary.as_ref().map(|all| {
            let [read, late, epochs] = [all.rows_in, all.late_rows, all.epochs].map(HumanCount);
            format!(" ({read} read, {late} late, {epochs} epoch{})", plural(all.epochs))
        });
        line(format_args!("{start}: {rows}{} in {seconds:.2} s", stream.unwrap_or_default()));
    }
}

/// Rows that were left out are reported even when all else is quiet.
pub fn dropped_rows(run: &Audit) {
    let kinds =
        [(Counters::BAD_ROWS, "bad ", "skipped"), (Counters::LATE_ROWS, "late ", "dropped")];
    for (counter, kind, fate) in kinds {
        if let count @ 1.. = run.total(counter) {
            labelled("warning", "1;33", format_args!("{} {fate}", rows(count, kind)));
        }
    }
}

fn rows(count: u64, kind: &str) -> String {
    format!("{} {kind}row{}", HumanCount(count), plural(count))
}

fn plural(count: u64) -> &'static str {
    if count == 1 { "" } else { "s" }
}
