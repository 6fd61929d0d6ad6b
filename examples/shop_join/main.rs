//! Joins a million and a half orders to their customers and nations, and prints the best markets.
//!
//! The tables are generated into a temporary folder, so nothing is downloaded.

mod tpch;

use purvey::prelude::*;

#[tokio::main]
async fn main() -> Result<()> {
    let session = Session::new();
    let folder = tempfile::tempdir()?;
    eprintln!("Generating the tables in {}", folder.path().display());
    tpch::write(&session, folder.path(), 1.0, &["orders", "customer", "nation"]).await?;

    let table = |name| Files::parquet(folder.path().join(name));
    let markets = Sql::new(
        ["orders", "customers", "nations"],
        "select n_name as nation, count(*) as orders, sum(o_totalprice) as revenue
         from orders
         join customers on o_custkey = c_custkey
         join nations on c_nationkey = n_nationkey
         where c_mktsegment = $segment
         group by nation",
    )
    .param("segment", "MACHINERY");
    let best = Supplier3::new(table("orders"), table("customer"), table("nation"), markets)
        .sort(["revenue desc"])
        .limit(10);

    // No file is opened before this line.
    best.show(&session).await
}
