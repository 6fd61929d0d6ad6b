//! The command on streams.

use insta::assert_snapshot;

use crate::folder::Folder;

const WINDOWS: &str = r#"
[suppliers.events]
type = "files"
path = "events"
format = "json"
stream = true
schema = "ts timestamp"
watermark = { column = "ts", delay = "5s" }

[suppliers.counts]
type = "sql"
query = "select window_start, count(*) as n from tumble(events, ts, '10 seconds') group by 1"

[consumers.out]
type = "print"
from = "counts"
format = "csv"
output_mode = "${MODE:append}"
checkpoint = "state"
late_rows = { type = "files", path = "late", format = "json" }
"#;

const TICKS: &str = r#"
suppliers.ticks = { type = "rate", rows_per_second = 1000 }
suppliers.values = { type = "sql", query = "select value from ticks" }
consumers.out = { type = "print", from = "values", format = "json", checkpoint = "state" }
"#;

fn events(seconds: &[u32]) -> String {
    seconds
        .iter()
        .map(|second| format!("{{\"ts\": \"2026-01-01T00:00:{second:02}Z\"}}\n"))
        .collect()
}

#[test]
fn drain_resumes_from_the_checkpoint_and_late_rows_are_reported_and_kept() {
    let drain = ["run", "plan.toml", "--drain"];
    let folder = Folder::with_plan(WINDOWS).with("events/1.json", events(&[1, 2, 16]));
    assert_eq!(folder.purvey(&drain).printed(), "window_start,n\n2026-01-01T00:00:00Z,2\n");
    assert_eq!(folder.purvey(&drain).printed(), "");

    let folder = folder.with("events/2.json", events(&[3, 17, 30]));
    let ended = folder.purvey(&drain);
    assert_eq!(ended.out, "window_start,n\n2026-01-01T00:00:10Z,2\n");
    assert_snapshot!(ended.said(0), @r"
    out  done: 1 row (3 read, 1 late, 1 epoch) in _ s
    warning: 1 late row dropped
    ");
    let late = folder.purvey(&["sql", "select row from late", "-t", "late=late", "-f", "csv"]);
    assert!(late.printed().contains("00:00:03"));
}

#[test]
fn check_and_explain_start_no_stream() {
    let folder = Folder::with_plan(WINDOWS);
    let text = folder.purvey(&["explain", "plan.toml", "--set", "MODE=update"]).printed();
    assert!(text.contains("Stream in output mode update"), "{text}");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn what_cannot_be_right_on_a_stream_is_a_wrong_plan() {
    let folder = Folder::with_plan(
        r#"
suppliers.ticks = { type = "rate", rows_per_second = 10 }
suppliers.kept = { type = "rate", rows_per_second = 10, cache = true }
suppliers.sorted = { type = "sql", query = "select * from ticks order by value" }
consumers.a = { type = "print", from = "sorted" }
consumers.b = { type = "files", from = "ticks", path = "b", save_mode = "append" }
consumers.c = { type = "print", from = "kept", output_mode = "updat", trigger = "soon" }
consumers.d = { type = "print", from = "ticks", late_rows = { type = "files", pth = "x" } }
"#,
    );
    assert_snapshot!(folder.run().said(2), @r"
    error: plan.toml:3: suppliers.kept.cache: a stream cannot be cached; leave `cache` out: a stream that is used twice in one plan is read once
    error: plan.toml:5: consumers.a: in `sorted`: an endless stream cannot be sorted, because a row that belongs first may always follow; leave out `ORDER BY`, sort an aggregate in output mode `complete`, or rank within finished windows with `row_number() over (partition by window_end ...)`
    error: plan.toml:6: consumers.b.save_mode: a stream takes none; its output_mode says whether files are added (`append`) or replaced (`complete`)
    error: plan.toml:7: consumers.c.trigger: `soon` is not `data`, `drain` or a duration such as `10s`
    error: plan.toml:7: consumers.c.output_mode: unknown value `updat`; did you mean `update`?
    error: plan.toml:8: consumers.d.late_rows.pth: unknown key; did you mean `path`?
    ");
}

#[test]
fn a_finite_stream_ends_and_count_gives_its_total() {
    let plan = r#"
        suppliers.ticks = { type = "rate", rows_per_second = 100000, limit = 2500 }
        suppliers.groups = { type = "sql", query = "select value % 3, count(*) from ticks group by 1" }
        consumers.all = { type = "count", from = "ticks", trigger = "5ms" }
        consumers.groups = { type = "count", from = "groups", output_mode = "complete", after = "all" }
    "#;
    assert_eq!(Folder::with_plan(plan).run().printed(), "2500 all\n3 groups\n");
}

#[test]
fn a_checkpoint_with_no_stream_is_pointed_out() {
    let plan =
        TICKS.replace("type = \"rate\", rows_per_second = 1000", "type = 'inline', rows = [1]");
    let said = Folder::with_plan(&plan).run().said(0);
    assert!(said.contains("`out` reads no stream, so its checkpoint is not used"), "{said}");
}

#[cfg(unix)]
mod running {
    use nix::sys::signal::Signal;

    use super::{Folder, TICKS};
    use crate::folder::Ended;
    use crate::process::{await_first_line, on_terminal, read_until, signal};

    #[test]
    fn a_signal_ends_an_endless_stream_well_and_the_next_run_goes_on_from_there() {
        let (folder, mut text) = (Folder::with_plan(TICKS), String::new());
        for each in [Signal::SIGTERM, Signal::SIGINT] {
            let mut child = folder.command(&["run", "plan.toml"]).spawn().unwrap();
            text += &await_first_line(&mut child);
            signal(&child, each);
            let ended = Ended::from(child.wait_with_output().unwrap());
            text += &ended.out;
            assert!(ended.said(0).starts_with("out  stopped: "));
        }
        assert!(text.lines().enumerate().all(|(n, line)| line == format!("{{\"value\":{n}}}")));
    }

    #[test]
    fn a_closed_pipe_ends_it_quietly() {
        let folder = Folder::with_plan(TICKS);
        let mut child = folder.command(&["run", "plan.toml"]).spawn().unwrap();
        await_first_line(&mut child);
        drop(child.stdout.take());
        assert_eq!(Ended::from(child.wait_with_output().unwrap()).said(0), "");
    }

    #[test]
    fn a_terminal_shows_its_status() {
        let folder = Folder::with_plan(TICKS);
        let mut command = folder.command(&["run", "plan.toml"]);
        command.stdout(std::process::Stdio::null());
        let (mut child, mut terminal) = on_terminal(command);
        let shown = read_until(&mut terminal, " 0 late");
        signal(&child, Signal::SIGINT);
        assert!(shown.contains("out: epoch ") && shown.contains(" rows in, "), "{shown:?}");
        read_until(&mut terminal, "out  stopped");
        assert_eq!(child.wait().unwrap().code(), Some(0));
    }
}
