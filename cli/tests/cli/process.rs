//! Signals, pipes, terminals and the environment.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::ffi::OsStrExt;
use std::process::{Child, Command};

use nix::pty::{Winsize, openpty};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::folder::{Ended, Folder};

/// More rows than any memory holds.
const VAST: &str = r#"
suppliers.numbers = { type = "sql", query = "select * from range(1000000000000)" }
consumers.out = { type = "${TYPE:print}", from = "numbers" }
"#;

pub fn signal(child: &Child, signal: Signal) {
    kill(Pid::from_raw(child.id().try_into().unwrap()), signal).unwrap();
}

pub fn await_first_line(child: &mut Child) -> String {
    let mut line = String::new();
    BufReader::with_capacity(1, child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    line
}

/// Starts `command` with a terminal for standard error, and returns that terminal.
pub fn on_terminal(mut command: Command) -> (Child, File) {
    let size = Winsize { ws_row: 24, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
    let terminal = openpty(&size, None).unwrap();
    (command.env("TERM", "xterm").stderr(terminal.slave).spawn().unwrap(), terminal.master.into())
}

/// What `terminal` shows up to `text`, or up to its end.
pub fn read_until(terminal: &mut File, text: &str) -> String {
    let (mut shown, mut byte) = (Vec::new(), [0]);
    while !shown.ends_with(text.as_bytes()) && terminal.read(&mut byte).is_ok_and(|read| read > 0) {
        shown.extend(byte);
    }
    String::from_utf8_lossy(&shown).into_owned()
}

#[test]
fn print_streams_and_a_closed_pipe_ends_it_quietly() {
    let folder = Folder::with_plan(VAST);
    let query = "select * from range(1000000000000)";
    for (arguments, start) in [
        (&["run", "plan.toml"][..], "+--"),
        (&["sql", query, "--format", "json"], "{\"value\":0}"),
        (&["sql", query, "--format", "csv"], "value"),
    ] {
        let mut child = folder.command(arguments).spawn().unwrap();
        assert!(await_first_line(&mut child).starts_with(start));
        drop(child.stdout.take());
        assert_eq!(Ended::from(child.wait_with_output().unwrap()).said(0), "");
    }
}

#[test]
fn a_signal_stops_a_batch_and_the_run_fails() {
    let folder = Folder::with_plan(VAST);
    for each in [Signal::SIGINT, Signal::SIGTERM] {
        let mut child = folder.command(&["run", "plan.toml"]).spawn().unwrap();
        await_first_line(&mut child);
        signal(&child, each);
        let said = Ended::from(child.wait_with_output().unwrap()).said(1);
        assert!(said.starts_with("out  stopped: "), "{said}");
        assert!(said.ends_with("error: the run was stopped before it was done\n"), "{said}");
    }
}

#[test]
fn a_second_signal_ends_a_run_that_is_stuck_on_a_full_pipe() {
    let query = "select repeat('x', 1000000) as wide";
    let folder = Folder::new();
    let (mut child, mut terminal) = on_terminal(folder.command(&["sql", query, "-f", "csv"]));
    await_first_line(&mut child);
    signal(&child, Signal::SIGINT);
    read_until(&mut terminal, "Stopping.");
    signal(&child, Signal::SIGINT);
    assert!(read_until(&mut terminal, "had stopped").contains("error: quit before"));
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn a_terminal_shows_progress() {
    let folder = Folder::with_plan(VAST);
    let (mut child, mut terminal) =
        on_terminal(folder.command(&["run", "plan.toml", "--set", "TYPE=count"]));
    let shown = read_until(&mut terminal, "rows out");
    signal(&child, Signal::SIGINT);
    assert!(shown.contains("00:00:") && shown.contains(" B read, "), "{shown:?}");
    assert!(read_until(&mut terminal, "before it was done").contains("Stopping."));
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn colour_is_for_terminals_that_want_it() {
    let folder = Folder::new();
    for (no_color, has_colour) in [("", true), ("1", false)] {
        let mut command = folder.command(&["run", "plan.toml"]);
        command.env("NO_COLOR", no_color);
        let (mut child, mut terminal) = on_terminal(command);
        let shown = read_until(&mut terminal, "there is no file plan.toml");
        assert_eq!(shown.contains("\x1b[1;31m"), has_colour, "{shown:?}");
        child.wait().unwrap();
    }
}

#[test]
fn text_that_is_not_utf8_is_refused_where_it_is_used() {
    let folder = Folder::with_plan(
        r#"suppliers.a = { type = "inline", rows = ["${NAME:nobody}"] }
           consumers.out = { type = "count", from = "a" }"#,
    );
    let (latin1, run) = (OsStr::from_bytes(b"caf\xe9"), || folder.command(&["run"]));
    let ended = |command: &mut Command| Ended::from(command.output().unwrap());

    assert_eq!(ended(run().arg("plan.toml").env("OTHER", latin1)).printed(), "1\n");
    for said in [
        ended(run().arg("plan.toml").env("NAME", latin1)).said(2),
        ended(run().args(["plan.toml", "--set"]).arg(latin1)).said(2),
        ended(run().arg(OsStr::from_bytes(b"caf\xe9/plan.toml"))).said(2),
    ] {
        assert!(said.contains("UTF-8"), "{said}");
    }
}
