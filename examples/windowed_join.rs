//! Joins two streams within a time bound, and counts the matches in windows of one second.
//!
//! `cargo run --example windowed_join`

use std::time::Duration;

use purvey::Show;
use purvey::prelude::*;

const SECONDS: u64 = 5;

/// A stream of `rows_per_second`, each about one of ten ads.
fn events(rows_per_second: u64) -> BoxSupplier {
    Rate::new(rows_per_second)
        .limit(SECONDS * rows_per_second)
        .select(["timestamp as time", "value % 10 as ad"])
        .watermark("time", Duration::from_millis(100))
}

#[tokio::main]
async fn main() -> Result<()> {
    let click_through = Sql::new(
        ["views", "clicks"],
        "with matched as (
             select views.time, clicks.ad is not null as was_clicked
             from views left join clicks
               on views.ad = clicks.ad
              and clicks.time between views.time and views.time + interval '200 milliseconds'
         )
         select window_start, count(*) as views, count(*) filter (where was_clicked) as clicked
         from tumble(matched, time, '1 second')
         group by window_start",
    );
    let windows = Supplier2::new(events(100), events(10), click_through);

    let query = windows.write_to(&Session::new(), Streaming::new(Show::new())).await?;
    println!("{}", query.wait().await?);
    Ok(())
}
