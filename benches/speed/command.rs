//! The `purvey` command, with its time and peak memory.

use std::process::Command;
use std::time::{Duration, Instant};

use nix::sys::resource::{UsageWho, getrusage};

use crate::Outcome;

/// Makes this program run the command and report on it. A process's peak memory starts from its
/// parent's, so the parent must be a new, small one.
pub const WEIGH: &str = "--weigh";

pub struct Cost {
    pub time: Duration,
    pub peak_bytes: u64,
}

/// The time includes the start of the process.
pub fn run(arguments: &[&str]) -> Outcome<Cost> {
    let done = Command::new(std::env::current_exe()?).arg(WEIGH).args(arguments).output()?;
    if !done.status.success() {
        return Err(String::from_utf8_lossy(&done.stderr).into());
    }
    let (time, peak_bytes) = serde_json::from_slice(&done.stdout)?;
    Ok(Cost { time, peak_bytes })
}

pub fn weigh_child(arguments: &[&str]) -> Outcome {
    // This program is in `deps`, and the command in the folder above.
    let command = std::env::current_exe()?.with_file_name("../purvey");
    let start = Instant::now();
    let done = Command::new(&command).args(arguments).output();
    let time = start.elapsed();
    let done = done.map_err(|why| format!("{}: {why}; use `benches/run`", command.display()))?;
    if !done.status.success() {
        return Err(String::from_utf8_lossy(&done.stderr).into());
    }
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    let peak_bytes = getrusage(UsageWho::RUSAGE_CHILDREN)?.max_rss() * unit;
    println!("{}", serde_json::to_string(&(time, peak_bytes))?);
    Ok(())
}
