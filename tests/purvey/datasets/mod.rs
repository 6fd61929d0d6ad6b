//! Sessions, suppliers, datasets and consumers on bounded data.

mod cache;
mod closures;
mod composition;
mod consumers;
mod kit;
mod limits;
mod sessions;
mod steps;

use purvey::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Order {
    id: i64,
    region: String,
    total: i64,
}

fn order(id: i64, region: &str, total: i64) -> Order {
    Order { id, region: region.into(), total }
}

fn orders() -> Inline<Order> {
    Inline::new([order(1, "north", 5), order(2, "south", 7), order(3, "north", 1)])
}

/// The numbers from 1 to `last`, made as they are pulled.
fn numbers(last: i64) -> BoxSupplier<i64> {
    Sql::query("from generate_series(1, $last)").param("last", last).typed()
}

fn memory_in_use(session: &Session) -> usize {
    session.state().runtime_env().memory_pool.reserved()
}
