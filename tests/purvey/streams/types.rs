//! Every kind of column and of aggregate survives the state and its checkpoint.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::{Accumulator, AggregateUDF, Volatility, create_udaf};
use purvey::prelude::*;
use purvey::testing::{Law, TestStream};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::events::{DELAY, random_events, rounds};

/// Random events with the columns `k` and `v`, `ts` as `time`, and `more`.
fn events(seed: u64, time: &str, more: &str) -> BoxSupplier {
    let events = TestStream::of(random_events(&mut StdRng::seed_from_u64(seed), 30));
    events.sql("t", format!("select k, v, {time} as ts, {more} from t")).watermark("ts", DELAY)
}

async fn check(query: BoxSupplier, mode: OutputMode, what: &str) {
    let checked = Law::new()
        .output_mode(mode)
        .trials(rounds().unwrap_or(1))
        .check(&Session::new(), query)
        .await;
    checked.unwrap_or_else(|why| panic!("{what}: {why}"));
}

#[tokio::test]
async fn columns_of_every_type_are_keys_and_stored_values() {
    let columns = [
        "arrow_cast(k, 'Dictionary(Int32, Utf8)')",
        "arrow_cast(k, 'Utf8View')",
        "cast(v as decimal(20, 3))",
        "case when v < 0 then -0.0 when v < 3 then 0.0 else v / 2.0 end",
        "make_array(k, k)",
        "named_struct('key', k, 'odd', v % 2 = 1)",
        "null",
    ];
    let queries = [
        "select distinct x from l",
        "select count(*) as n, x from tumble(l, ts, '20 seconds') group by window_end, x",
        "select l.x, r.x as y, r.m from l full join r on l.k = r.k and l.ts = r.ts + interval '1 second'",
    ];
    for (column, sql) in columns.iter().flat_map(|column| queries.map(|sql| (column, sql))) {
        let more = format!("{column} as x, map(['v'], [v]) as m");
        let query = Supplier2::new(
            events(1, "ts", &more),
            events(2, "ts", &more),
            Sql::new(["l", "r"], sql),
        );
        check(query.boxed(), OutputMode::Append, &format!("{column} in {sql}")).await;
    }
}

#[tokio::test]
async fn event_times_of_every_unit_and_zone_bound_joins_and_windows() {
    let times = [
        "arrow_cast(ts, 'Timestamp(Second, None)')",
        "arrow_cast(ts, 'Timestamp(Nanosecond, None)') + interval '999 nanoseconds'",
        "arrow_cast(ts, 'Timestamp(Millisecond, Some(\"Europe/Berlin\"))')",
    ];
    let queries = [
        "select window_start, count(*) as n from hop(l, ts, '2 seconds', '5 seconds') group by 1",
        "select l.v, r.v as rv from l left join r on l.k = r.k and r.ts between l.ts - interval '1 month' and l.ts + interval '2500 milliseconds'",
    ];
    for (time, sql) in times.iter().flat_map(|time| queries.map(|sql| (time, sql))) {
        let query = Supplier2::new(
            events(3, time, "1 as x"),
            events(4, "ts", "1 as x"),
            Sql::new(["l", "r"], sql),
        );
        check(query.boxed(), OutputMode::Append, &format!("{time} in {sql}")).await;
    }
}

/// The distance from the least value to the greatest.
#[derive(Debug, Default)]
struct Spread(Option<(i64, i64)>);

impl Accumulator for Spread {
    fn update_batch(&mut self, columns: &[ArrayRef]) -> EngineResult<()> {
        for value in columns.iter().flat_map(|column| column.as_primitive::<Int64Type>()).flatten()
        {
            let (least, greatest) = self.0.unwrap_or((value, value));
            self.0 = Some((least.min(value), greatest.max(value)));
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> EngineResult<()> {
        self.update_batch(states)
    }

    fn state(&mut self) -> EngineResult<Vec<ScalarValue>> {
        let (least, greatest) = self.0.unzip();
        Ok(vec![least.into(), greatest.into()])
    }

    fn evaluate(&mut self) -> EngineResult<ScalarValue> {
        Ok(self.0.map(|(least, greatest)| greatest - least).into())
    }

    fn size(&self) -> usize {
        size_of::<Self>()
    }
}

fn spread() -> AggregateUDF {
    let start = Arc::new(|_: datafusion::logical_expr::function::AccumulatorArgs<'_>| {
        Ok(Box::<Spread>::default() as Box<dyn Accumulator>)
    });
    let (int, state) = (DataType::Int64, Arc::new(vec![DataType::Int64; 2]));
    create_udaf("spread", vec![int.clone()], Arc::new(int), Volatility::Immutable, start, state)
}

#[tokio::test]
async fn an_aggregate_of_a_users_own_works_everywhere() {
    let calls = "spread(v) as a, spread(distinct v) filter (where v > 2) as b";
    let queries = [
        (OutputMode::Update, format!("select k, {calls} from t group by k")),
        (
            OutputMode::Append,
            "select spread(v) as a from hop(t, ts, '3 seconds', '9 seconds') group by window_end"
                .into(),
        ),
        (
            OutputMode::Append,
            format!("select k, {calls} from session(t, ts, '9 seconds', k) group by window_end, k"),
        ),
    ];
    for (mode, sql) in queries {
        let query =
            events(5, "ts", "1 as x").transform(Sql::new(["t"], &sql).aggregate_function(spread()));
        check(query, mode, &sql).await;
    }
}
