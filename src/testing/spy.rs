//! Seeing how often a supplier is used.

use async_trait::async_trait;
use purvey_core::plan::Tally;

use crate::{BoxSupplier, Counters, Dataset, Result, Session, Supplier, SupplierExt};

const GETS: &str = "gets";
const EXECUTIONS: &str = "executions";
const ROWS: &str = "rows";

/// A supplier that gives another's rows, and counts its uses. Clones share the counts.
///
/// ```
/// # use purvey::prelude::*;
/// # use purvey::testing::Spy;
/// # #[tokio::main] async fn main() -> Result<()> {
/// let spy = Spy::new(Inline::new([1, 2, 3]));
/// let dataset = spy.get(&Session::new()).await?;
/// assert_eq!((spy.gets(), spy.executions()), (1, 0));
///
/// dataset.collect().await?;
/// assert_eq!((spy.gets(), spy.executions(), spy.rows()), (1, 1, 3));
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Spy<T> {
    supplier: BoxSupplier<T>,
    counters: Counters,
}

impl<T> Spy<T> {
    /// Watches `supplier`.
    pub fn new(supplier: impl Supplier<Record = T> + 'static) -> Self {
        Self { supplier: supplier.boxed(), counters: Counters::new() }
    }

    /// How often it was got.
    pub fn gets(&self) -> u64 {
        self.counters.get(GETS)
    }

    /// How often its plan was started. A plan that uses it twice starts it twice.
    pub fn executions(&self) -> u64 {
        self.counters.get(EXECUTIONS)
    }

    /// How many rows were pulled from it. Rows that a filter keeps from the scan are not.
    pub fn rows(&self) -> u64 {
        self.counters.get(ROWS)
    }
}

#[async_trait]
impl<T> Supplier for Spy<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        self.counters.add(GETS, 1);
        let tally = Tally { counters: self.counters.clone(), rows: ROWS, runs: Some(EXECUTIONS) };
        Ok(self.supplier.get(session).await?.then(tally)?.assume())
    }
}

impl<T> Clone for Spy<T> {
    fn clone(&self) -> Self {
        Self { supplier: self.supplier.clone(), counters: self.counters.clone() }
    }
}
