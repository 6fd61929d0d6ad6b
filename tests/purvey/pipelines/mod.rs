//! Pipelines: stages, factories, repositories, buffers and drivers.

mod buffers;
mod drivers;
mod edges;
mod factories;
mod faults;
mod inner;
#[cfg(feature = "kafka")]
mod kafka;
mod keys;
mod policies;
mod processes;
mod repositories;
mod runtimes;

use std::sync::{Arc, Mutex};

use purvey::pipeline::{Audit, Status};
use purvey::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Order {
    id: i64,
    region: Option<String>,
    total: i64,
}

fn order(id: i64, region: &str, total: i64) -> Order {
    Order { id, region: Some(region.to_owned()).filter(|region| !region.is_empty()), total }
}

fn orders() -> Inline<Order> {
    Inline::new([order(1, "north", 5), order(2, "south", 7), order(3, "north", 1)])
}

fn numbers(values: impl IntoIterator<Item = i64>) -> Inline<i64> {
    Inline::new(values)
}

fn double(numbers: Dataset<i64>) -> Result<Dataset<i64>> {
    numbers.map(|number| number * 2)
}

/// A list that clones share.
#[derive(Clone)]
struct Notes<T>(Arc<Mutex<Vec<T>>>);

impl<T: Clone> Notes<T> {
    fn new() -> Self {
        Self(Arc::default())
    }

    /// Adds `note`, and says how many there are now.
    fn add(&self, note: T) -> usize {
        let mut notes = self.0.lock().unwrap();
        notes.push(note);
        notes.len()
    }

    fn all(&self) -> Vec<T> {
        self.0.lock().unwrap().clone()
    }
}

fn statuses<const N: usize>(audit: &Audit, ids: [&str; N]) -> [Status; N] {
    ids.map(|id| audit.stage(id).unwrap().status)
}
