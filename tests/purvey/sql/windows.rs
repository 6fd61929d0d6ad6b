//! `tumble`, `hop` and `session` on bounded data.

use std::time::Duration;

use purvey::prelude::*;

use crate::checks::{assert_says, lines};
use crate::fixtures::place::in_both_places;

in_both_places!(
    tumbling_windows_are_half_open_and_aligned_to_the_epoch,
    a_row_is_in_each_hopping_window_that_covers_it,
    a_session_goes_on_while_the_next_row_is_at_most_a_gap_later,
    a_filter_does_not_change_which_rows_make_a_session,
    windows_join_and_nest,
    a_wrong_call_says_how_to_write_it,
);

/// Rows of a key and a time in seconds from the Unix epoch.
fn events() -> BoxSupplier {
    let rows =
        "('a', -1), ('a', 0), ('a', 9), ('a', 10), ('a', 20), ('b', 12), ('a', 31), ('b', null)";
    let query =
        format!("select column1 as Key, to_timestamp_seconds(column2) as At from (values {rows})");
    Sql::query(query).boxed()
}

/// Each window's start and end in seconds, its key and its count of rows.
async fn counts(windowed: BoxSupplier) -> String {
    let query = "select to_unixtime(window_start), to_unixtime(window_end), key, count(*) \
                 from w group by window_start, window_end, key order by 1, 3";
    lines(windowed.sql("w", query)).await.unwrap()[1..].join(" ")
}

fn from(call: &str) -> BoxSupplier {
    let sql = Sql::new(["events"], format!("with copy as (from events) select * from {call}"));
    events().transform(sql.param("size", Duration::from_secs(10)))
}

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

async fn tumbling_windows_are_half_open_and_aligned_to_the_epoch() {
    let expected = "-10|0|a|1 0|10|a|2 10|20|a|1 10|20|b|1 20|30|a|1 30|40|a|1";
    for call in [
        "tumble(events, at, '10 seconds')",
        "TUMBLE(Copy, copy.AT, interval '10' second) as t",
        "tumble(events, at, '10s')",
        "tumble(events, at, $size)",
    ] {
        assert_eq!(counts(from(call)).await, expected, "{call}");
    }
    assert_eq!(counts(events().tumble("at", seconds(10))).await, expected);
}

async fn a_row_is_in_each_hopping_window_that_covers_it() {
    let expected = "-20|0|a|1 -10|10|a|3 0|20|a|3 0|20|b|1 10|30|a|2 10|30|b|1 20|40|a|2 30|50|a|1";
    assert_eq!(counts(from("hop(events, at, '10 seconds', '20 seconds')")).await, expected);
    assert_eq!(counts(events().hop("at", seconds(10), seconds(20))).await, expected);
    let with_gaps = from("hop(events, at, '10 seconds', '2 seconds')");
    assert_eq!(counts(with_gaps).await, "0|2|a|1 10|12|a|1 20|22|a|1 30|32|a|1");
}

async fn a_session_goes_on_while_the_next_row_is_at_most_a_gap_later() {
    let expected = "-1|30|a|5 12|22|b|1 31|41|a|1";
    assert_eq!(counts(from("session(events, at, '10 seconds', key)")).await, expected);
    assert_eq!(counts(events().session("at", seconds(10), ["key"])).await, expected);
    assert_eq!(
        counts(from("session(events, at, '8 seconds')")).await,
        "-1|8|a|2 9|28|a|3 9|28|b|1 31|39|a|1"
    );
}

async fn a_filter_does_not_change_which_rows_make_a_session() {
    let last = from("session(events, at, '10 seconds', key) where to_unixtime(at) = 20");
    assert_eq!(counts(last).await, "-1|30|a|1");
}

async fn windows_join_and_nest() {
    let query = "with tens as (select window_start, count(*) as n from tumble(events, at, '10s') group by 1) \
                 select to_unixtime(tens.window_start) as start, sum(n) as n \
                 from tumble(tens, window_start, '20s') join (select 2 as n) using (n) group by 1";
    assert_eq!(lines(events().sql("events", query)).await.unwrap(), ["start|n", "0|4"]);
}

async fn a_wrong_call_says_how_to_write_it() {
    for (call, expected) in [
        ("tumble(events, at)", "write `tumble(table, time_column, '1 minute')`"),
        ("hop(events, at, '1s')", "slide first"),
        ("tumble(evens, at, '1s')", "did you mean `events`?"),
        ("tumble(events, att, '1s')", "did you mean `At`?"),
        ("tumble(events, key, '1s')", "a time must be a timestamp"),
        ("tumble(events, at, '1 month')", "not in months or years"),
        ("tumble(events, at, '10')", "like '10 seconds'"),
        ("tumble(events, at, 10)", "like '10 seconds'"),
        ("tumble(events, at, '-1 second')", "positive"),
        ("tumble(events, at, '0 seconds')", "from one up to"),
        ("session(events, at, '1s', kee)", "did you mean `Key`?"),
    ] {
        assert_says(lines(from(call)).await.unwrap_err(), &[expected, "line 1, column"]);
    }
    let dense = lines(from("hop(events, at, '1 millisecond', '1 day')")).await;
    assert_says(dense.unwrap_err(), &["more than 10000 windows"]);
}
