//! When rows come out, and which are late.

use std::time::Duration;

use purvey::prelude::*;
use purvey::stream::Watermark;
use purvey::testing::{Stepper, TestStream};

use super::events::{DELAY, Event, Inputs, NOTHING, query_over, step, stepper, texts};

const TUMBLE: &str =
    "select window_start, k, sum(v) from tumble(l, ts, '10 seconds') group by window_start, k";
const SECOND: i64 = 1_000_000;

fn late(stream: &Stepper) -> u64 {
    stream.progress().unwrap().late_rows
}

#[tokio::test]
async fn a_window_comes_out_in_the_epoch_whose_watermark_reaches_its_end() {
    let inputs = Inputs::default();
    let (mut stream, l) = (stepper(&inputs, TUMBLE).await, &inputs.l);
    assert_eq!(step(&mut stream, l, &[("a", 1, 3), ("a", 2, 19)]).await, NOTHING);
    assert_eq!(stream.progress().unwrap().watermark, Some(9 * SECOND));
    // An epoch's rows are judged by the watermark from before it.
    assert_eq!(step(&mut stream, l, &[("b", 1, 20), ("a", 4, 0)]).await, ["0|a|5"]);
    assert_eq!(late(&stream), 0);
    assert_eq!(stream.epoch().unwrap().watermarks["window_start"], 10 * SECOND);
    stream.restart();
    assert_eq!(step(&mut stream, l, &[("a", 8, 9), ("a", 16, 10)]).await, NOTHING);
    assert_eq!((late(&stream), stream.progress().unwrap().state_rows), (1, 2));
    l.end();
    assert_eq!(step(&mut stream, l, &[]).await, ["10|a|18", "20|b|1"]);
    assert!(stream.epoch().unwrap().is_last);
}

#[tokio::test]
async fn update_mode_gives_touched_windows_and_forgets_closed_ones() {
    let inputs = Inputs::default();
    let (mut stream, l) =
        (stepper(&inputs, TUMBLE).await.output_mode(OutputMode::Update), &inputs.l);
    assert_eq!(step(&mut stream, l, &[("a", 1, 3), ("b", 1, 4)]).await, ["0|a|1", "0|b|1"]);
    assert_eq!(step(&mut stream, l, &[("a", 2, 5), ("a", 1, 25)]).await, ["0|a|3", "20|a|1"]);
    assert_eq!(stream.progress().unwrap().state_rows, 1);
    assert_eq!(step(&mut stream, l, &[("a", 2, 5)]).await, NOTHING);
    assert_eq!(late(&stream), 1);
}

#[tokio::test]
async fn a_row_counts_in_each_hopping_window_that_is_still_open() {
    let sql = "select window_start, sum(v) from hop(l, ts, '5 seconds', '15 seconds') group by 1";
    for reports_late_rows in [false, true] {
        let inputs = Inputs::default();
        let (mut stream, l) = (stepper(&inputs, sql).await, &inputs.l);
        if reports_late_rows {
            stream = stream.keep_late_rows();
        }
        assert_eq!(step(&mut stream, l, &[("a", 1, 1), ("a", 2, 20)]).await, ["-10|1", "-5|1"]);
        assert_eq!(step(&mut stream, l, &[("a", 4, 2)]).await, NOTHING);
        assert_eq!(late(&stream), 2);
        assert_eq!(step(&mut stream, l, &[("a", 8, 25)]).await, ["0|5"]);
    }
}

#[tokio::test]
async fn a_row_can_bridge_two_sessions_until_the_watermark_passes_their_end() {
    let inputs = Inputs::default();
    let sql = "select window_start, window_end, k, sum(v) from session(l, ts, '4 seconds', k) group by 1, 2, 3";
    let (mut stream, l) = (stepper(&inputs, sql).await, &inputs.l);
    assert_eq!(step(&mut stream, l, &[("a", 1, 0), ("a", 2, 8)]).await, NOTHING);
    assert_eq!(step(&mut stream, l, &[("a", 4, 4), ("b", 1, 22)]).await, NOTHING);
    assert_eq!(stream.progress().unwrap().state_rows, 2);
    assert_eq!(step(&mut stream, l, &[("a", 8, 12), ("a", 16, 11)]).await, NOTHING);
    assert_eq!(late(&stream), 1);
    assert_eq!(step(&mut stream, l, &[("b", 1, 27)]).await, ["0|16|a|15"]);
}

#[tokio::test]
async fn distinct_forgets_keys_only_if_the_time_is_one_of_them() {
    for (sql, state_rows, late_rows) in
        [("select distinct k, ts from l", 1, 1), ("select distinct k, v from l", 2, 0)]
    {
        let inputs = Inputs::default();
        let (mut stream, l) = (stepper(&inputs, sql).await, &inputs.l);
        assert_eq!(
            step(&mut stream, l, &[("a", 1, 1), ("a", 1, 1), ("b", 30, 30)]).await,
            ["a|1", "b|30"]
        );
        assert_eq!(step(&mut stream, l, &[("a", 1, 1), ("b", 30, 30)]).await, NOTHING);
        assert_eq!((stream.progress().unwrap().state_rows, late(&stream)), (state_rows, late_rows));
    }
}

#[tokio::test]
async fn distinct_on_gives_the_row_that_came_first() {
    let inputs = Inputs::default();
    let (mut stream, l) = (stepper(&inputs, "select distinct on (k) k, v from l").await, &inputs.l);
    assert_eq!(step(&mut stream, l, &[("a", 5, 1), ("a", 1, 0)]).await, ["a|5"]);
    assert_eq!(step(&mut stream, l, &[("a", 0, 1), ("b", 2, 0)]).await, ["b|2"]);
}

#[tokio::test]
async fn an_unmatched_row_comes_out_when_no_match_can_still_arrive() {
    let inputs = Inputs::default();
    let sql = "select l.k, r.v from l left join r
               on l.k = r.k and r.ts between l.ts and l.ts + interval '8 seconds'";
    let (mut stream, Inputs { l, r }) = (stepper(&inputs, sql).await, &inputs);
    // A source with no row yet holds time back.
    assert_eq!(step(&mut stream, l, &[("a", 0, 0), ("b", 0, 0), ("z", 0, 100)]).await, NOTHING);
    assert_eq!(step(&mut stream, r, &[("a", 1, 8), ("y", 0, 18)]).await, ["a|1"]);
    assert_eq!(step(&mut stream, r, &[("y", 0, 19)]).await, ["b|null"]);
    assert_eq!(step(&mut stream, r, &[("b", 2, 8)]).await, NOTHING);
    assert_eq!(late(&stream), 1);
    // One that has ended does not.
    r.end();
    assert_eq!(step(&mut stream, r, &[]).await, NOTHING);
    assert_eq!(stream.progress().unwrap().state_rows, 1);
}

#[tokio::test]
async fn late_rows_are_reported_whole() {
    let inputs = Inputs::default();
    let sql = "select window_end, count(*) from tumble(l, ts, '10 seconds') group by 1";
    let (mut stream, l) = (stepper(&inputs, sql).await.keep_late_rows(), &inputs.l);
    step(&mut stream, l, &[("a", 1, 30)]).await;
    step(&mut stream, l, &[("line\nbreak", 7, 2), ("a", 1, 21)]).await;
    let [late] = &stream.late_rows().unwrap()[..] else { panic!("not one late row") };
    assert!(late.get::<String>("operator").unwrap().contains("tumble(ts, 10s)"));
    let row: Event = serde_json::from_str(&late.get::<String>("row").unwrap()).unwrap();
    assert_eq!(row, super::events::event("line\nbreak", 7, 2));
}

async fn with_options(inputs: &Inputs, watermark: Watermark, sql: &str) -> Stepper {
    let timed =
        |stream: &TestStream<Event>| stream.clone().watermark_with(watermark.clone()).untyped();
    Stepper::new(
        query_over(timed(&inputs.l), timed(&inputs.r), sql).get(&Session::new()).await.unwrap(),
    )
}

#[tokio::test]
async fn a_far_future_row_makes_no_other_late_under_a_bound() {
    let inputs = Inputs::default();
    let bounded = Watermark::new("ts", DELAY).max_ahead(Duration::from_secs(60));
    let (mut stream, l) = (with_options(&inputs, bounded, TUMBLE).await, &inputs.l);
    assert_eq!(step(&mut stream, l, &[("a", 1, 1), ("x", 1, 9_000)]).await, NOTHING);
    assert_eq!(step(&mut stream, l, &[("a", 2, 2), ("b", 1, 60)]).await, ["0|a|3"]);
    l.end();
    assert_eq!(step(&mut stream, l, &[]).await, ["60|b|1", "9000|x|1"]);
}

#[tokio::test]
async fn a_silent_source_holds_the_others_back_only_until_it_is_idle() {
    let inputs = Inputs::default();
    let sql = "with u as (select * from l union all select * from r)
               select window_start, sum(v) from tumble(u, ts, '10 seconds') group by 1";
    let patient = Watermark::new("ts", DELAY).idle_after(Duration::from_secs(60));
    let (mut stream, Inputs { l, r }) = (with_options(&inputs, patient, sql).await, &inputs);
    assert_eq!(step(&mut stream, l, &[("a", 1, 1)]).await, NOTHING);
    stream.advance_clock(Duration::from_secs(59));
    assert_eq!(step(&mut stream, l, &[("a", 2, 25)]).await, NOTHING);
    stream.restart();
    stream.advance_clock(Duration::from_secs(1));
    assert_eq!(step(&mut stream, l, &[]).await, ["0|1"]);
    // When it speaks again, time does not fall back, and waits for it once more.
    assert_eq!(step(&mut stream, r, &[("b", 4, 5)]).await, NOTHING);
    assert_eq!(late(&stream), 1);
    assert_eq!(step(&mut stream, l, &[("a", 8, 90)]).await, NOTHING);
}

#[tokio::test]
async fn state_with_no_time_bound_goes_after_its_time_to_live() {
    let minute = Duration::from_secs(60);
    let cases = [
        ("select k, sum(v), count(distinct v) from l group by k", ["a|3|1", "b|1|1"].as_slice()),
        ("select distinct k from l", &["b"]),
    ];
    for (sql, at_last) in cases {
        let inputs = Inputs::default();
        let stream = stepper(&inputs, sql).await.output_mode(OutputMode::Update);
        let (mut stream, l) = (stream.state_ttl(minute), &inputs.l);
        step(&mut stream, l, &[("a", 1, 0), ("b", 1, 0)]).await;
        stream.advance_clock(minute);
        step(&mut stream, l, &[("a", 1, 0)]).await;
        stream.restart();
        stream.advance_clock(minute);
        assert_eq!(step(&mut stream, l, &[("a", 1, 0), ("b", 1, 0)]).await, at_last);
    }

    // A bound in one direction leaves the other side's rows unbounded.
    for on in ["l.k = r.k", "l.k = r.k and r.ts >= l.ts"] {
        let inputs = Inputs::default();
        let stream = stepper(&inputs, &format!("select l.v from l join r on {on}")).await;
        let mut stream = stream.state_ttl(minute);
        step(&mut stream, &inputs.r, &[("z", 0, 900)]).await;
        step(&mut stream, &inputs.l, &[("a", 1, 900)]).await;
        stream.advance_clock(minute);
        step(&mut stream, &inputs.l, &[("a", 2, 900)]).await;
        stream.advance_clock(minute);
        assert_eq!(step(&mut stream, &inputs.r, &[("a", 0, 900)]).await, ["2"]);
    }
}

#[tokio::test]
async fn now_is_the_clock_of_the_epoch_even_when_it_is_run_again() {
    let inputs = Inputs::default();
    let (mut stream, l) =
        (stepper(&inputs, "select k, now() from l where ts < now()").await, &inputs.l);
    stream.advance_clock(Duration::from_secs(5));
    assert_eq!(step(&mut stream, l, &[("a", 0, 1), ("b", 0, 6)]).await, ["a|5"]);
    stream.advance_clock(Duration::from_secs(5));
    l.add([super::events::event("b", 0, 6)]).unwrap();
    assert_eq!(texts(&stream.crash().await.unwrap()), ["b|10"]);
    stream.advance_clock(Duration::from_secs(5));
    assert_eq!(step(&mut stream, l, &[]).await, ["b|10"]);
}

#[tokio::test]
async fn event_time_follows_its_column_through_dataset_calls() {
    let events = TestStream::<Event>::new();
    let windows =
        (events.clone().watermark("ts", DELAY).filter_records(|event: &Event| event.v != Some(0)))
            .named("clean")
            .rename("ts", "at")
            .tumble("at", Duration::from_secs(10))
            .aggregate(["window_end"], ["sum(v) as total"]);
    let mut stream = Stepper::new(windows.get(&Session::new()).await.unwrap());
    // A row that is filtered out still moves time on.
    assert_eq!(step(&mut stream, &events, &[("a", 1, 1), ("a", 0, 20)]).await, ["10|1"]);
}
