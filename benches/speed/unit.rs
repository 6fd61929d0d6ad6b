//! What a unit test costs: a new session, two inline tables, a SQL join, and the rows.

use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use purvey::arrow::array::{ArrayRef, AsArray, Int32Array, RecordBatch};
use purvey::arrow::datatypes::Int32Type;
use purvey::datafusion::prelude::SessionContext;
use purvey::prelude::*;

use crate::report::{Bar, Report};
use crate::timing::{race, timed};
use crate::{Outcome, same};

/// Makes this program print the two times, which is how those of its debug build are had.
pub const TIMES_ONLY: &str = "--unit-times";

const QUERY: &str = "select a.value from a join b on a.value = b.value order by 1";
const A: [i32; 4] = [1, 2, 3, 5];
const B: [i32; 3] = [3, 4, 5];
const ROUNDS: usize = if cfg!(debug_assertions) { 300 } else { 2_000 };

pub fn run(report: &mut Report) -> Outcome {
    let mut builds = vec![("release", std::env::current_exe()?)];
    match std::env::var_os("BENCH_DEBUG_BUILD") {
        Some(path) => builds.push(("debug", path.into())),
        None => report.note("The debug build is skipped; `benches/run` makes it.".into()),
    }
    for (build, program) in builds {
        let done = Command::new(program).arg(TIMES_ONLY).output()?;
        if !done.status.success() {
            return Err(String::from_utf8_lossy(&done.stderr).into());
        }
        let times = serde_json::from_slice(&done.stdout)?;
        report.times(&format!("Unit test, {build} build"), "DataFusion", times, Bar::Cost(1.0));
    }
    Ok(())
}

/// On one thread, as under `#[tokio::test]`.
#[tokio::main(flavor = "current_thread")]
pub async fn print_times() -> Outcome {
    let (ours, bare) = (async || checked(with_purvey()).await, async || checked(by_hand()).await);
    println!("{}", serde_json::to_string(&race(ROUNDS, ours, bare).await?)?);
    Ok(())
}

async fn checked(join: impl Future<Output = Outcome<Vec<i32>>>) -> Outcome<Duration> {
    let (time, rows) = timed(join).await?;
    same("the join", rows, vec![3, 5]).map(|()| time)
}

async fn with_purvey() -> Outcome<Vec<i32>> {
    let joined = Supplier2::new(Inline::new(A), Inline::new(B), Sql::new(["a", "b"], QUERY));
    Ok(joined.typed().collect(&Session::new()).await?)
}

async fn by_hand() -> Outcome<Vec<i32>> {
    let context = SessionContext::new();
    for (name, values) in [("a", &A[..]), ("b", &B[..])] {
        let values: ArrayRef = Arc::new(Int32Array::from(values.to_vec()));
        context.register_batch(name, RecordBatch::try_from_iter([("value", values)])?)?;
    }
    let batches = context.sql(QUERY).await?.collect().await?;
    let columns = batches.iter().map(|batch| batch.column(0).as_primitive::<Int32Type>());
    Ok(columns.flat_map(|column| column.values().to_vec()).collect())
}
