//! Every operator, and every chain of two, gives the batch's rows.

use purvey::prelude::*;
use purvey::testing::{Law, TestStream};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::events::{Inputs, random_events, rounds};

async fn check_all(mode: OutputMode, queries: &[impl AsRef<str>]) {
    let session = Session::builder().threads(2).setting("datafusion.execution.batch_size", 16);
    let (session, mut failures) = (session.build().unwrap(), Vec::new());
    for round in 0..rounds().unwrap_or(1) {
        for (number, sql) in queries.iter().map(AsRef::as_ref).enumerate() {
            let seed = 1_000 * round + number as u64;
            let mut random = StdRng::seed_from_u64(seed);
            let [l, r] = [48, 36].map(|count| TestStream::of(random_events(&mut random, count)));
            let query = Inputs { l, r }.query(sql);
            let law = Law::new().output_mode(mode).seed(seed).trials(if rounds().is_some() {
                3
            } else {
                1
            });
            if let Err(why) = law.check(&session, query).await {
                failures.push(format!("{sql}\n{why}"));
            }
        }
    }
    assert!(failures.is_empty(), "{} failed:\n\n{}", failures.len(), failures.join("\n\n"));
}

/// One in `step` of the queries, unless all are asked for. They are a grid of `width` columns, and
/// the sample runs along its diagonals, so that it has some of each row and of each column.
fn sample(mut queries: Vec<String>, width: usize, step: usize) -> Vec<String> {
    let mut is_chosen = (0..).map(|at: usize| (at % width + at / width).is_multiple_of(step));
    queries.retain(|_| is_chosen.next() == Some(true) || rounds().is_some());
    queries
}

#[tokio::test]
async fn stateless_steps_and_joins_to_a_table() {
    let queries = [
        "select k, v * 2 as twice, v * 2 + 1 as odd from l where v > 3",
        "select k, unnest(make_array(v, v + 1)) as n, ts from l",
        "select k, v from l union all select k, v from r union all select k, least from users",
        "select * from hop(l, ts, '4 seconds', '10 seconds')",
        "select l.k, region, v from l join users using (k)",
        "select l.k, region, v from l left join users u on l.k = u.k and v > least",
        "select l.k, region, v from users u right join l on l.k = u.k",
        "select v, region from l, users where v < least",
        "select v, region from l join users u on l.k is not distinct from u.k",
        "select * from l where k in (select k from users)",
        "select * from l where not exists (select 1 from users u where u.k = l.k and least > v)",
        "select * from l where k not in (select k from users)",
        "select * from l where k not in (select k from users where least > 1)",
        "select * from l where k not in (select k from users where least > 100)",
        "select * from l where v = 1 or exists (select 1 from users u where u.k = l.k)",
        "select k, v from l where v > (select avg(least) from users)",
        "select v, (select region from users where k = 'a') as one, (select k from users where least > 99) as none from l",
        "select v + 1 as v from (select v + 1 as v from l)",
        "select v, (select max(least) from users u where u.k = l.k) as most from l",
    ];
    check_all(OutputMode::Append, &queries).await;
}

const TOTALS: &str =
    "count(*) as n, count(v) as present, sum(v) as total, avg(v) as mean, min(k) as low";

const WINDOWS: [&str; 5] = [
    "tumble(l, ts, '10 seconds')",
    "hop(l, ts, '5 seconds', '15 seconds')",
    "hop(l, ts, '4 seconds', '10 seconds')",
    "hop(l, ts, '10 seconds', '3 seconds')",
    "session(l, ts, '6 seconds', k)",
];

fn windowed() -> Vec<String> {
    let shapes = |from| {
        [
            format!("select window_start, window_end, k, {TOTALS} from {from} group by 1, 2, 3"),
            format!("select window_start, {TOTALS} from {from} where v > 0 group by 1"),
            format!(
                "select window_end, k, count(distinct v) as kinds, sum(distinct v) filter (where v > 2) as big,
                 count(*) as n from {from} group by 1, 2 having count(*) > 1"
            ),
        ]
    };
    WINDOWS.into_iter().flat_map(shapes).collect()
}

#[tokio::test]
async fn windows_in_append_mode() {
    check_all(OutputMode::Append, &windowed()).await;
}

#[tokio::test]
async fn windows_in_update_and_complete_mode() {
    check_all(OutputMode::Update, &sample(windowed(), 3, 2)).await;
    check_all(OutputMode::Complete, &sample(windowed()[..6].to_vec(), 3, 2)).await;
}

#[tokio::test]
async fn running_aggregates() {
    let queries = [
        format!("select k, {TOTALS} from l group by k"),
        format!("select {TOTALS} from l"),
        format!("select {TOTALS} from l where v > 1000"),
        "select k, v % 2 as odd, count(distinct ts) as n from l group by 1, 2 having max(v) > 4".into(),
        "select k, count(*) as n from l group by k having max(cast(v as decimal(38, 18))) > 4.5e0".into(),
        "select l.k, region, n from (select k, count(*) as n from l group by k) l join users using (k)".into(),
        "select 'l' as side, k, sum(v) as total from l group by k
         union all select 'r', k, sum(v) from r group by k"
            .into(),
    ];
    check_all(OutputMode::Update, &queries).await;
    check_all(OutputMode::Complete, &queries).await;
    let whole_results = [
        "select k, sum(v) as total from l group by k having sum(v) < 60 order by k limit 3",
        "select v, count(*) as n from l group by v order by n desc, v limit 4 offset 1",
        "select k, rank() over (order by count(*)) as place from l group by k",
    ];
    check_all(OutputMode::Complete, &whole_results).await;
}

#[tokio::test]
async fn every_kind_of_aggregate() {
    let calls = [
        "median(v) as a, stddev(v) as b, var_pop(v) as c, percentile_cont(0.3) within group (order by v) as d",
        "bit_xor(v) as a, bit_and(v) as b, bool_or(v > 9) as c, bool_and(v > 0) as d, approx_distinct(v) as e",
        "covar_pop(v, v * v) as a, regr_count(v, v) as b, max(ts) as c, sum(v / 4.0) as d",
        "array_sort(array_agg(v)) as a, array_sort(array_agg(distinct v)) as b, median(distinct v) as c",
        "array_agg(v order by v desc) as a, string_agg(k, ',' order by k) as b",
        "first_value(v order by ts, v) as a, last_value(k order by v, k) as b, nth_value(v, 2 order by v) as c",
        "string_agg(distinct k, '-' order by k) as a, avg(distinct v) as b, sum(cast(v as decimal(9, 2))) as c",
        "sum(v) filter (where v > 10) as a, max(named_struct('v', coalesce(v, 0))) as b, min(v) filter (where k = 'a') as c",
    ];
    let over = |from: &str| {
        calls.map(|calls| format!("select window_end, {calls} from {from} group by 1"))
    };
    check_all(OutputMode::Append, &over("hop(l, ts, '10 seconds', '20 seconds')")).await;
    check_all(OutputMode::Append, &over("session(l, ts, '3 seconds')")).await;
    check_all(OutputMode::Update, &calls.map(|calls| format!("select {calls} from l"))).await;
}

#[tokio::test]
async fn distinct_rows() {
    let queries = [
        "select distinct k, v from l",
        "select distinct k, ts from l",
        "select distinct window_start, k from tumble(l, ts, '10 seconds')",
        "select distinct on (k, ts) k, ts from l",
        "select distinct on (v % 3) v % 3 as rest from l",
        "select k, ts from l union select k, ts from r",
        "select k, v from l intersect select k, v from r",
    ];
    check_all(OutputMode::Append, &queries).await;
}

#[tokio::test]
async fn two_streams_joined() {
    let conditions = [
        "l.k = r.k and r.ts >= l.ts and r.ts <= l.ts + interval '8 seconds'",
        "l.k = r.k and l.v < r.v and r.ts between l.ts + interval '2 seconds' and l.ts + interval '9 seconds'",
        "l.ts - r.ts < interval '2 seconds' and l.ts > r.ts - interval '3 seconds'",
        "l.ts = r.ts",
    ];
    let mut queries = Vec::new();
    for on in conditions {
        for kind in ["inner", "left", "right", "full"] {
            queries.push(format!("select l.k, l.v, r.v as rv, r.ts from l {kind} join r on {on}"));
        }
        queries.push(format!("select * from l where exists (select 1 from r where {on})"));
        queries.push(format!("select * from r where not exists (select 1 from l where {on})"));
    }
    let mut queries = sample(queries, 6, 2);
    queries.extend(
        [
            "select l.v, r.v as rv from l join r using (k)",
            "select l.v, r.v as rv from l, r where l.k = r.k and r.ts > l.ts",
            "select a.v, b.v as bv from l a join l b on a.k = b.k and a.ts = b.ts + interval '1 second'",
            "select * from l where v in (select v from r)",
            "select region from users where k in (select k from l)",
            "select a.k, a.v, b.v as bv from tumble(l, ts, '10 seconds') a
             full join tumble(r, ts, '10 seconds') b on a.k = b.k and a.window_start = b.window_start",
        ]
        .map(String::from),
    );
    check_all(OutputMode::Append, &queries).await;
}

/// Steps from the columns `k`, `v` and `ts` of `$in` to the same columns.
const STEPS: [&str; 12] = [
    "select k, sum(v) as v, window_start as ts from tumble($in, ts, '6 seconds') group by k, window_start",
    "select k, count(*) as v, window_start as ts from hop($in, ts, '3 seconds', '9 seconds') group by k, window_start, window_end",
    "select k, max(v) as v, window_start as ts from session($in, ts, '4 seconds', k) group by k, window_start, window_end",
    "select k, v, ts from session($in, ts, '2 seconds') where window_end > window_start + interval '2 seconds'",
    "select k, count(v) as v, ts from $in group by k, ts",
    "select distinct k, v % 2 as v, ts from $in",
    "select region as k, v, ts from $in x left join users using (k)",
    "select k, v, ts from $in union all select k, v, ts - interval '5 seconds' from r",
    "select x.k, r.v, x.ts from $in x left join r on x.k = r.k and r.ts between x.ts and x.ts + interval '7 seconds'",
    "select r.k, x.v, r.ts from $in x full join r on x.k = r.k and r.ts between x.ts - interval '4 seconds' and x.ts",
    "select a.k, b.v, b.ts from tumble($in, ts, '8 seconds') a join tumble(r, ts, '8 seconds') b using (k, window_end)",
    "select k, v, ts from (select k, v, ts, row_number() over (partition by window_end order by v, k, ts) as place
     from tumble($in, ts, '12 seconds')) where place <= 3",
];

async fn check_chains(firsts: &[&str]) {
    let chain = |first: &str, second: &str| {
        format!("with first as ({}) {}", first.replace("$in", "l"), second.replace("$in", "first"))
    };
    let chains = firsts.iter().flat_map(|first| STEPS.map(|second| chain(first, second)));
    check_all(OutputMode::Append, &sample(chains.collect(), STEPS.len(), 4)).await;
}

#[tokio::test]
async fn chains_that_start_with_an_aggregate_or_a_distinct() {
    check_chains(&STEPS[..6]).await;
}

#[tokio::test]
async fn chains_that_start_with_a_join_a_union_or_a_ranking() {
    check_chains(&STEPS[6..]).await;
}

#[tokio::test]
async fn chains_that_end_in_a_running_aggregate() {
    let chains = STEPS.map(|first| {
        let first = first.replace("$in", "l");
        format!(
            "with first as ({first}) select k, count(*) as n, sum(v) as total from first group by k"
        )
    });
    check_all(OutputMode::Update, &chains).await;
}
