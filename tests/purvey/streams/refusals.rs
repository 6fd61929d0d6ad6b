//! What cannot be right on a stream is refused before it starts.

use purvey::prelude::*;
use purvey::{Count, Error};

use super::events::Inputs;
use crate::checks::assert_says;
use OutputMode::{Append, Complete, Update};

const COUNTS: &str = "(select k, count(*) as n from l group by k)";

#[tokio::test]
async fn each_refusal_gives_the_reason_and_the_remedy() {
    let over_counts = |sql: &str| sql.replace("counts", COUNTS);
    let cases = [
        (Append, "select * from l order by ts", ["cannot be sorted", "leave out `ORDER BY`"]),
        (Append, "select * from l order by v limit 3", ["cannot be sorted", "`complete`"]),
        (Update, "select * from counts order by n", ["cannot be sorted", "`complete`"]),
        (Complete, "select * from l order by v", ["cannot be sorted", "aggregate"]),
        (
            Append,
            "select row_number() over (partition by k order by ts) from l",
            ["ranking", "PARTITION BY"],
        ),
        (Append, "select * from counts", ["can never finish", "`update` or `complete`"]),
        (
            Append,
            "select count(*) from tumble(l, ts, '1 minute')",
            ["can never finish", "window_start"],
        ),
        (Append, "select * from l left join r using (k)", ["no time bound", "between"]),
        (Append, "select * from l left join r on r.ts > l.ts", ["no time bound", "between"]),
        (
            Append,
            "select * from l where not exists (select 1 from r where r.k = l.k)",
            ["anti join", "watermark"],
        ),
        (Append, "select * from l right join users using (k)", ["row of the table", "inner join"]),
        (Append, "select * from l where k not in (select k from r)", ["NOT IN", "NOT EXISTS"]),
        (
            Update,
            "select n, count(*) from counts group by n",
            ["an aggregate cannot follow", "window"],
        ),
        (Complete, "select max(n) from counts", ["an aggregate cannot follow", "window"]),
        (Update, "select distinct n from counts", ["`DISTINCT` cannot follow", "window"]),
        (
            Update,
            "select * from counts c join r using (k)",
            ["join of two streams cannot follow", "window"],
        ),
        (Update, "select * from counts limit 3", ["a limit cannot follow", "window"]),
        (Update, "select * from counts where n < 3", ["later fail", "count(*) > 1"]),
        (Update, "select k from l group by k having sum(v) > 3", ["later fail", "`complete`"]),
        (
            Update,
            "select * from counts join users on n = least",
            ["join's condition", "`complete`"],
        ),
        (Append, "select distinct on (k) * from l order by k, ts", ["DISTINCT ON", "first_value"]),
        (Update, "select k, count(*) from l group by rollup (k)", ["ROLLUP", "UNION ALL"]),
        (Complete, "select * from l", ["whole result", "`append`"]),
        (
            Complete,
            "select * from counts union all select k, v from r",
            ["union", "aggregate after"],
        ),
    ];
    for (mode, sql, words) in cases {
        let folder = tempfile::tempdir().unwrap();
        let sink = Streaming::new(Count).output_mode(mode).checkpoint(folder.path());
        let query = Inputs::default().query(&over_counts(sql));
        let error = query.write_to(&Session::new(), sink).await.expect_err(sql);
        assert!(matches!(error.root(), Error::Unstreamable { .. }), "{sql}: {error}");
        assert_says(error, &words);
        assert_eq!(folder.path().read_dir().unwrap().count(), 0, "{sql}");
    }
}

#[tokio::test]
async fn a_window_with_no_watermark_is_refused() {
    for from in ["tumble(t, timestamp, '1 second')", "session(t, timestamp, '1 second')"] {
        let query =
            Rate::new(1).sql("t", format!("select window_end, count(*) from {from} group by 1"));
        let error = query.write_to(&Session::new(), Streaming::new(Count)).await.unwrap_err();
        assert_says(error, &["never finish", "watermark(column, delay)"]);
    }
}

#[tokio::test]
async fn a_consumer_that_cannot_take_the_output_mode_refuses_and_spoils_no_checkpoint() {
    let (folder, session) = (tempfile::tempdir().unwrap(), Session::new());
    let path = |name| folder.path().join(name).to_str().unwrap().to_owned();
    let query = Inputs::default().query(&format!("select * from {COUNTS}"));
    let sink = Streaming::new(WriteFiles::json(path("out")))
        .checkpoint(path("state"))
        .trigger(Trigger::Drain);
    let error = query.write_to(&session, sink.clone().output_mode(Update)).await.unwrap_err();
    assert_says(error, &["update"]);
    query.write_to(&session, sink.output_mode(Complete)).await.unwrap().wait().await.unwrap();
}

#[tokio::test]
async fn explain_shows_the_operators_and_touches_nothing() {
    let sql = "select window_end, region, count(*) from tumble(l, ts, '1 minute') join users using (k) group by 1, 2";
    let dataset = Inputs::default().query(sql).get(&Session::new()).await.unwrap();
    let text = Streaming::new(Count).checkpoint("nowhere://x").explain(&dataset).await.unwrap();
    assert_says(
        text,
        &[
            "aggregate (",
            "closed by: window_end of tumble(ts, 1m)",
            "join to a table",
            "columns: k, ts;",
        ],
    );
}
