//! A checkpoint of each stateful operator.

use std::path::Path;
use std::time::Duration;

use purvey::prelude::*;
use purvey::testing::Stepper;

use super::fixture;
use crate::streams::events::{Inputs, event, stepper, texts};
use OutputMode::{Append, Complete, Update};

const BOUND: &str = "l.k = r.k and r.ts between l.ts and l.ts + interval '5 seconds'";

/// A fixture's name, mode and query, and the rows that it gives after the checkpoint.
const CASES: &[(&str, OutputMode, &str, &[&str])] = &[
    (
        "tumble",
        Append,
        "select window_end, k, sum(v), count(*) from tumble(l, ts, '10 seconds') group by 1, 2",
        &["30|a|12|3", "30|b|2|1", "30|c|8|1"],
    ),
    (
        "panes",
        Append,
        "select window_end, max(v), count(*) from hop(l, ts, '5 seconds', '10 seconds') group by 1",
        &["25|8|4", "30|8|5", "35|7|1"],
    ),
    (
        "session",
        Append,
        "select k, window_start, window_end, sum(v) from session(l, ts, '3 seconds', k) group by 1, 2, 3",
        &["a|21|29|12", "b|22|25|2", "c|24|27|8"],
    ),
    (
        "session_rows",
        Append,
        "select v, window_start from session(l, ts, '3 seconds', k) where k = 'a'",
        &["1|21", "4|21", "7|21"],
    ),
    (
        "running",
        Update,
        "select k, sum(v), min(v), count(distinct v % 2), round(avg(v))::int, median(v)::int from l group by k",
        &["a|12|1|2|4|4", "c|8|8|1|8|8"],
    ),
    ("complete", Complete, "select k, count(*) from l group by k", &["a|3", "b|1", "c|1"]),
    ("distinct", Append, "select distinct k from l", &["c"]),
    (
        "bounded_join",
        Append,
        "select l.v, r.v as w from l full join r on $bound",
        &["1|30", "2|null", "4|30", "8|null", "7|null", "null|20"],
    ),
    (
        "join",
        Append,
        "select l.v, r.v as w from l join r using (k)",
        &["1|30", "4|30", "7|10", "7|30"],
    ),
    (
        "semi_join",
        Append,
        "select v from l where not exists (select 1 from r where $bound)",
        &["2", "7", "8"],
    ),
    (
        "ranking",
        Append,
        "select v, row_number() over (partition by window_end order by v desc)::int from tumble(l, ts, '10 seconds')",
        &["1|5", "2|4", "4|3", "7|2", "8|1"],
    ),
    ("limit", Append, "select v from l limit 4", &["7"]),
];

fn add_first(inputs: &Inputs) {
    inputs.l.add([event("a", 1, 21), event("b", 2, 22), event("a", 4, 23)]).unwrap();
    inputs.r.add([event("a", 10, 24), event("z", 20, 24)]).unwrap();
}

async fn open(inputs: &Inputs, mode: OutputMode, sql: &str, folder: &Path) -> Stepper {
    stepper(inputs, &sql.replace("$bound", BOUND)).await.output_mode(mode).checkpoint(folder)
}

#[tokio::test]
async fn each_operator_resumes_to_the_right_rows() {
    for &(name, mode, sql, expected) in CASES {
        let path = format!("checkpoints/{name}");
        let folder = fixture(&path, async |folder| {
            let inputs = Inputs::default();
            add_first(&inputs);
            open(&inputs, mode, sql, &folder).await.step().await.unwrap();
        });
        let (folder, inputs) = (folder.await, Inputs::default());
        add_first(&inputs);
        inputs.l.add([event("a", 7, 26), event("c", 8, 24)]).unwrap();
        inputs.r.add([event("a", 30, 25)]).unwrap();
        [&inputs.l, &inputs.r].iter().for_each(|input| input.end());

        let mut stream = open(&inputs, mode, sql, folder.path()).await;
        let rows = stream.step().await.unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(stream.epoch().unwrap().number, 1, "{name}");
        let mut expected = expected.to_vec();
        expected.sort_unstable();
        assert_eq!(texts(&rows), expected, "{name}");
    }
}

#[tokio::test]
async fn state_keeps_its_age() {
    let open = async |inputs: &Inputs, folder: &Path| {
        let stream = open(inputs, Update, "select k, sum(v) from l group by k", folder).await;
        stream.state_ttl(Duration::from_secs(10))
    };
    let add_second = |inputs: &Inputs| inputs.l.add([event("b", 3, 30)]).unwrap();
    let folder = fixture("checkpoints/time_to_live", async |folder| {
        let inputs = Inputs::default();
        let mut stream = open(&inputs, &folder).await;
        add_first(&inputs);
        stream.step().await.unwrap();
        stream.advance_clock(Duration::from_secs(8));
        add_second(&inputs);
        stream.step().await.unwrap();
    });
    let (folder, inputs) = (folder.await, Inputs::default());
    add_first(&inputs);
    add_second(&inputs);
    let mut stream = open(&inputs, folder.path()).await;
    stream.advance_clock(Duration::from_secs(12));
    inputs.l.add([event("c", 1, 31)]).unwrap();
    stream.step().await.unwrap();
    inputs.l.add([event("a", 100, 32), event("b", 100, 32)]).unwrap();
    assert_eq!(texts(&stream.step().await.unwrap()), ["a|100", "b|105"]);
}

#[tokio::test]
async fn state_that_is_in_a_snapshot_resumes() {
    const EPOCHS: i64 = 70;
    let sql = "select k, sum(v) from l group by k";
    let folder = fixture("checkpoints/snapshot", async |folder| {
        let inputs = Inputs::default();
        let mut stream = open(&inputs, Update, sql, &folder).await;
        for second in 0..EPOCHS {
            inputs.l.add([event(if second < 2 { "early" } else { "late" }, 1, second)]).unwrap();
            stream.step().await.unwrap();
        }
    });
    let (folder, inputs) = (folder.await, Inputs::default());
    let files = std::fs::read_dir(folder.path()).unwrap().count();
    assert!(files < EPOCHS as usize, "the first epochs are in the snapshot alone");
    (0..EPOCHS).for_each(|second| inputs.l.add([event("taken", 0, second)]).unwrap());
    inputs.l.add([event("early", 5, 99), event("late", 5, 99)]).unwrap();
    let rows = open(&inputs, Update, sql, folder.path()).await.step().await.unwrap();
    assert_eq!(texts(&rows), ["early|7", "late|73"]);
}
