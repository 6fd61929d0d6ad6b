//! Queries whose plans a cut could change, beside the rows that they give in one process.

use std::path::Path;

use purvey::prelude::*;
use purvey::{Count, Counters};

use super::{executor, pair_of, tasks_done};
use crate::checks::lines_of;

const QUERIES: &[&str] = &[
    // A join that keeps the unmatched rows of its small side must give each of them once.
    "select s.k, b.id from small s left join big b on s.k = b.k and b.id < 40",
    "select s.k, b.id from small s full join big b on s.k = b.id and b.id < 9",
    "select s.k, b.id from big b left join small s on s.k = b.k where b.id % 50 = 0",
    "select k from small s where exists (select 1 from big b where b.k = s.k)",
    "select k from small s where not exists (select 1 from big b where b.k = s.k)",
    "select k from small s where k = 30 or exists (select 1 from big b where b.k = s.k)",
    "select k from small where k not in (select k from big)",
    "select k from small where k not in (select k from big where k is not null)",
    "select count(*) from big where k not in (select k from small where k > 3)",
    "select s.k, b.id from small s left join big b on b.id > s.k * 40 + 590",
    "select s.k, b.id from small s full join big b on b.id < s.k - 27",
    "select g.k, count(s.k) from small s full join (select k from big group by k) g using (k) group by g.k",
    "select count(*) from small, big",
    "select count(*) from big a join big b on a.id + 1 = b.id * 2",
    "select count(*), sum(a.id) from big a left join big b on a.k is not distinct from b.k and b.id < 20",
    // The side that every task holds must be computed once.
    "select count(distinct r) from big, (select random() as r) one",
    "select id from big where id > (select max(id) - 3 from big)",
    "select k, (select count(*) from big b where b.k = s.k) from small s",
    "select sum(id + (select max(k) from small)) from big where id < 9 group by k + (select min(k) from small)",
    "select id, (select k from small where k > 99), (select (select count(*) from big where k > 3) + max(k) from small) from big where id < 2",
    "select s.k, b.id from small s left join big b on b.id = s.k + (select min(id) + 1 from big where k = 2)",
    "select to_timestamp('2026-01-0' || (id + 1)) from big where id in (1, 2)",
    // Unions of parts with different numbers of partitions.
    "select id from big where id < 3 union all select count(*) from big union all select 7 union all select k from small",
    "select k, count(*) from big group by k union all select k, max(id) from big group by k",
    "select k, sum(n) from (select k, count(*) n from big group by k union all select k, 1 from big group by k) group by k",
    "select k from big union select k from small",
    "select k from big except all select k from small",
    "select value from range(3) union all select b.id from big b join small s on b.id = s.k",
    "select * from (select id from big order by id limit 2) union all (select id from big order by id desc limit 2)",
    // Orders that must outlast a shuffle.
    "select id, row_number() over (partition by k order by id desc) from big where id < 60",
    "select id, sum(id) over (partition by k order by id rows 2 preceding) from big where k = 3",
    "select id, lag(name) over (order by id), rank() over (partition by k order by name) from big where id < 30",
    "select id, count(*) over (partition by k) from (select * from big order by k, id limit 25)",
    "select k, first_value(id order by id desc), array_agg(id order by id)[2], string_agg(name, '' order by id desc) from big where id < 99 group by k",
    "select distinct on (k) k, id from big order by k, id desc",
    "select count(*), min(id) from (select id from big order by id limit 10 offset 590)",
    "select count(*) from (select id from big limit 7)",
    // Aggregates whose parts are merged.
    "select k, count(distinct name), avg(id), median(id), sum(distinct id % 7), sum(price) from big group by k",
    "select k, id % 2, count(*) from big group by cube (k, id % 2)",
    "select k, max(id) from big group by k order by 2 desc limit 2",
    "select count(*) filter (where k = 1), bool_or(id = 599), round(stddev(id), 6) from big",
    "select count(*), sum(id) from big where id < 0",
    "select window_start, count(*) from hop(big, at, '1 minute', '3 minutes') group by 1",
    "select k, window_start, window_end, count(*) from session(big, at, '15 seconds', k) group by 1, 2, 3",
    // Values that an encoding could lose.
    "select unnest([id, k]), named_struct('n', name, 'p', [price]), map(['a'], [id]) from big where id < 3",
    "select to_timestamp(id), date_trunc('hour', at), at + interval '1 month 2 seconds', to_char(at, '%H:%M') from big where id < 3",
    "select id from big where name like 'n1_' escape '\\' or name ~ '^n59.$' or id in (1, 2, 3, 5, 8)",
    "select arrow_cast(name, 'Utf8View'), arrow_cast(k, 'Dictionary(Int32, Int64)'), count(*) from big where id < 9 group by 1, 2",
    "select id, null, try_cast(name as int), case k when 1 then 'one' end, price * 1.5 from big where id < 9",
    "select id, first_value(k) ignore nulls over (order by id rows between current row and 2 following) from big where id < 20",
    "select id, count(*) over (order by at range between interval '5 seconds' preceding and current row) from big where id < 20",
    "select id, row_number() over (order by id), lag(k, 2) over (order by id desc), lead(k) ignore nulls over (order by id desc) from big where id < 20",
    "select id, sum(k) over (order by id desc), nth_value(k, 2) over (order by id), last_value(k) over (order by id rows 2 preceding) from big where id < 20",
    "select id, lag(k) over (order by id desc), first_value(k) ignore nulls over (order by id rows 1 preceding), count(*) filter (where k > 4) over (order by id) from big where id < 20",
    "select value, sum(value) over (order by value), count(*) over () from range(5)",
    "select count(*) from range(20000) where random() < 2 union all select count(*) from range(0) where random() < 2",
    "select count(*) from generate_series(date '2026-01-01', date '2026-02-01', interval '1 day') where random() < 2",
    "select arrow_cast(id, 'Float16') < arrow_cast(0.5, 'Float16'), -0.0 * id, 'nan'::double + id, arrow_cast('1.5', 'Decimal256(50, 2)') + id, time '01:02:03' from big where id < 2",
    "select id, count(distinct k) over (order by id rows 3 preceding), sum(id) filter (where k > 2) over () from big where id < 20",
];

/// 600 rows in four files, so that every scan has several partitions.
async fn write_big(folder: &Path) {
    for part in 0..4 {
        let rows = Sql::query(
            "select value as id, nullif(value % 13, 5) as k, 'n' || value as name,
                    cast(value / 8.0 as decimal(9, 2)) as price, to_timestamp_seconds(value) as at
             from range(600) where value % 4 = $part",
        );
        let file = WriteFiles::new(folder.join(format!("{part}.parquet")));
        rows.param("part", part).write_to(&Session::new(), file).await.unwrap();
    }
}

async fn sorted_lines(folder: &Path, query: &str, session: &Session) -> Result<Vec<String>> {
    let small =
        Inline::new([Some(1), Some(3), Some(3), Some(5), Some(30), None]).rename("value", "k");
    let rows = Supplier2::new(Files::new(folder), small, Sql::new(["big", "small"], query));
    let mut lines = lines_of(rows.get(session).await?).await?;
    lines.sort();
    Ok(lines)
}

async fn assert_same_rows(settings: &[(&str, &str)]) {
    let folder = tempfile::tempdir().unwrap();
    write_big(folder.path()).await;
    let (cluster, _) = pair_of(executor()).await;
    let builder = Session::builder().threads(3);
    let builder = builder.setting("datafusion.optimizer.repartition_file_min_size", 1);
    let builder =
        settings.iter().fold(builder, |builder, (key, value)| builder.setting(*key, value));
    let (there, here) = (builder.cluster(cluster.url()).build().unwrap(), Session::new());

    let mut faults = String::new();
    for query in QUERIES {
        let expected = sorted_lines(folder.path(), query, &here).await;
        let expected = expected.unwrap_or_else(|error| panic!("{query}: {error}"));
        match sorted_lines(folder.path(), query, &there).await {
            Ok(lines) if lines == expected => {}
            got => faults += &format!("{query}\n  expected: {expected:?}\n       got: {got:?}\n"),
        }
    }
    assert!(faults.is_empty(), "{faults}");
    assert!(cluster.executors().iter().all(|executor| executor.tasks_done() > 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn joins_that_hold_a_whole_side_give_the_local_rows() {
    assert_same_rows(&[]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn joins_that_shuffle_both_sides_give_the_local_rows() {
    assert_same_rows(&[
        ("datafusion.optimizer.hash_join_single_partition_threshold", "0"),
        ("datafusion.optimizer.hash_join_single_partition_threshold_rows", "0"),
    ])
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn joins_that_sort_give_the_local_rows() {
    assert_same_rows(&[("datafusion.optimizer.prefer_hash_join", "false")]).await;
}

#[tokio::test]
async fn a_sort_keeps_its_order_through_later_steps() {
    let (_cluster, session) = pair_of(executor()).await;
    let sorted = Sql::query("select value as n from range(30000) group by 1 order by 1 desc");
    let numbers = sorted.select(["n * 2 as value"]).typed::<i64>().collect(&session).await.unwrap();
    assert!(numbers.into_iter().eq((0..30_000).rev().map(|n| n * 2)));
}

#[tokio::test]
async fn the_row_groups_of_one_file_are_shared_out_and_counted_once() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.parquet");
    let rows = crate::files::folder::batch("select value as id from range(400000)").await;
    std::fs::write(&path, crate::files::folder::parquet_in_groups(&rows, 10_000)).unwrap();
    let (cluster, session) = pair_of(executor()).await;

    let kept = Files::new(path).filter("id >= 15000 and id < 385000").select(["id as value"]);
    let ids = kept.typed::<i64>().collect(&session).await.unwrap();
    assert!(ids.into_iter().eq(15_000..385_000));
    assert_eq!(tasks_done(&cluster), 2);
    assert!((370_000..=380_000).contains(&session.counters().get(Counters::ROWS_READ)));
}

#[tokio::test]
async fn a_cache_and_two_consumers_compute_their_rows_there_once() {
    let (cluster, session) = pair_of(executor()).await;
    let random = Sql::query("select random() as value from range(3)").typed::<f64>();

    let cached = random.clone().cache().get(&session).await.unwrap();
    assert_eq!(cached.clone().collect().await.unwrap(), cached.collect().await.unwrap());

    let before = tasks_done(&cluster);
    assert_eq!(random.write_to(&session, Both(Count, Count)).await.unwrap(), (3, 3));
    assert_eq!(tasks_done(&cluster), before + 1);
}

#[tokio::test]
async fn deep_plans_and_expressions_travel() {
    let (_cluster, session) = pair_of(executor()).await;
    let mut rows = Sql::query("from range(1, 3)").get(&session).await.unwrap();
    for step in 0..150 {
        rows = rows.select(["value + 1 as value"]).unwrap().named(format!("step {step}")).unwrap();
    }
    let rows = rows.select([format!("value{} as value", " + 1".repeat(400))]).unwrap();
    assert_eq!(rows.typed::<i64>().unwrap().collect().await.unwrap(), [551, 552]);
}
