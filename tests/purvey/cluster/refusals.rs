//! What cannot travel.

use std::time::Duration;

use datafusion::prelude::{CsvReadOptions, SessionContext};
use purvey::Error;
use purvey::cluster::Cluster;
use purvey::prelude::*;

use super::{executor, pair_of, tasks_done};
use crate::checks::assert_says;

#[tokio::test]
async fn each_refusal_names_a_remedy_and_nothing_runs() {
    let (cluster, session) = pair_of(executor()).await;

    let error = Rate::new(1000).limit(1).collect(&session).await.unwrap_err();
    assert!(matches!(error, Error::Unstreamable { .. }), "{error}");
    assert_says(error, &[cluster.url(), "stages of a pipeline"]);

    let recursive =
        "with recursive t as (select 1 n union all select n + 1 from t where n < 3) from t";
    let error = Sql::query(recursive).collect(&session).await.unwrap_err();
    assert_says(error, &["recursive query", "session with no cluster"]);

    let error = Inline::new(vec!["x".repeat(1 << 20); 33]).collect(&session).await.unwrap_err();
    assert!(matches!(error, Error::TooLarge { .. }), "{error}");
    assert_says(error, &["32 MiB", "write them to files"]);

    let gathered = "select array_agg(value) filter (where value > 1) over () from range(3)";
    assert_says(
        Sql::query(gathered).collect(&session).await.unwrap_err(),
        &["array_agg", "`CASE`"],
    );

    let vast = "select * from range(9) where value > 1 limit 4294967296";
    assert_says(Sql::query(vast).collect(&session).await.unwrap_err(), &["at most 4294967295"]);

    let no_columns = "select count(*) from range(3) group by grouping sets ((), ())";
    assert_says(Sql::query(no_columns).collect(&session).await.unwrap_err(), &["`group by`"]);

    let folder = crate::files::folder::Folder::with(&[("a.csv", "n\n1\n")]);
    let path = folder.join("a.csv").display().to_string();
    let frame = SessionContext::new().read_csv(path, CsvReadOptions::new()).await.unwrap();
    let theirs = Dataset::from_plan(&session, frame.into_unoptimized_plan()).unwrap();
    assert_says(theirs.collect().await.unwrap_err(), &["cannot be sent", "`Files`"]);

    let numbered = Files::new(folder.save("a.parquet", "select 1 as n").await);
    let error = numbered.sql("t", "select file_row_index() from t").collect(&session).await;
    assert_says(error.unwrap_err(), &["`row_number`"]);

    let plan = purvey::pipeline::Plan::text(
        r#"
        suppliers.few = { type = "inline", rows = [1] }
        suppliers.ticks = { type = "rate", rows_per_second = 1 }
        consumers.first = { type = "count", from = "few" }
        consumers.second = { type = "print", from = "ticks", after = ["first"] }
        "#,
    );
    let plan = plan.session(Session::builder().cluster(cluster.url())).output(std::io::sink());
    assert_says(plan.run().await.unwrap_err(), &["a stream runs in one process"]);

    assert_eq!(tasks_done(&cluster), 0);
}

#[tokio::test]
async fn inline_rows_travel_up_to_their_limit() {
    let (_cluster, session) = pair_of(executor()).await;
    let rows = vec!["x".repeat(1 << 20); 31];
    assert!(Inline::new(rows.clone()).collect(&session).await.unwrap() == rows);
}

#[test]
fn a_wrong_url_is_refused_and_not_repeated() {
    for url in
        ["localhost:50050", "http://host:1", "df://host", "df://me:hunter2@host:1", "df://h:1/a"]
    {
        let error = Session::builder().cluster(url).build().unwrap_err().to_string();
        assert!(error.contains("df://HOST:PORT") && !error.contains("hunter2"), "{error}");
    }
    let at_once = Cluster::new("df://127.0.0.1:1").timeout(Duration::ZERO);
    assert_says(Session::builder().cluster(at_once).build().unwrap_err(), &["`timeout`"]);
}
