//! What a unit test costs: a new session, two inline tables, a SQL join, and the rows.
//!
//! The same join is written by hand on DataFusion. The two take turns, so that a noisy machine
//! slows both alike, and the result is the ratio of their medians.

use std::sync::Arc;
use std::time::{Duration, Instant};

use purvey::arrow::array::{ArrayRef, AsArray, Int32Array, RecordBatch};
use purvey::arrow::datatypes::Int32Type;
use purvey::datafusion::prelude::SessionContext;
use purvey::prelude::*;

const QUERY: &str = "select a.value from a join b on a.value = b.value order by 1";
const A: [i32; 4] = [1, 2, 3, 5];
const B: [i32; 3] = [3, 4, 5];
const ROUNDS: usize = 2_000;

async fn with_purvey() -> Result<Vec<i32>> {
    let join = Sql::new(["a", "b"], QUERY);
    Supplier2::new(Inline::new(A), Inline::new(B), join).typed().collect(&Session::new()).await
}

async fn by_hand() -> Result<Vec<i32>> {
    let context = SessionContext::new();
    for (name, values) in [("a", &A[..]), ("b", &B[..])] {
        let values: ArrayRef = Arc::new(Int32Array::from(values.to_vec()));
        context.register_batch(name, RecordBatch::try_from_iter([("value", values)])?)?;
    }
    let batches = context.sql(QUERY).await?.collect().await?;
    let columns = batches.iter().map(|batch| batch.column(0).as_primitive::<Int32Type>());
    Ok(columns.flat_map(|column| column.values().to_vec()).collect())
}

async fn timed(join: impl Future<Output = Result<Vec<i32>>>) -> Result<Duration> {
    let start = Instant::now();
    let rows = join.await?;
    let elapsed = start.elapsed();
    assert_eq!(rows, [3, 5]);
    Ok(elapsed)
}

fn median(mut times: Vec<Duration>) -> Duration {
    times.sort_unstable();
    times[times.len() / 2]
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let (mut ours, mut bare) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        ours.push(timed(with_purvey()).await?);
        bare.push(timed(by_hand()).await?);
    }
    let (ours, bare) = (median(ours), median(bare));
    let ratio = ours.as_secs_f64() / bare.as_secs_f64();
    println!("inline join: purvey {ours:.0?}, bare DataFusion {bare:.0?}, ratio {ratio:.2}");
    Ok(())
}
