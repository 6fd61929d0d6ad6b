//! A pipeline inside another, or behind any supplier.

use std::marker::PhantomData;
use std::sync::Arc;

use async_trait::async_trait;
use purvey_core::{Consumer, Dataset, Error, Record, Result, Row, Session, Supplier};

use super::{Outcome, Pipeline};
use crate::Role;
use crate::run::{Context, Ending, Output, Task};

/// The supplier of the rows that its pipeline is given as a consumer: by an outer pipeline, by a
/// streaming driver, or by `write_to`. They are bound to `T` by name.
#[derive(Debug)]
pub struct Incoming<T = Row>(PhantomData<fn() -> T>);

/// The session extension that carries those rows.
struct Handed(Dataset);

impl<T> Incoming<T> {
    /// The supplier.
    pub fn new() -> Self {
        Self(PhantomData)
    }
}

impl<T> Default for Incoming<T> {
    fn default() -> Self {
        Self::new()
    }
}

#[async_trait]
impl<T: Record> Supplier for Incoming<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        let handed = session.extension::<Handed>().ok_or_else(|| {
            Error::plan(
                "no rows were handed to the pipeline; use it as a consumer, or with a driver",
            )
        })?;
        handed.0.clone().with_session(session).typed()
    }
}

/// Runs the pipeline with the rows as its [`Incoming`]. An epoch of a stream is handed on as plain
/// bounded data, so after a crash the pipeline may see it again.
#[async_trait]
impl<T: 'static> Consumer<T> for Pipeline {
    type Output = Outcome;

    async fn accept(&self, dataset: Dataset<T>) -> Result<Outcome> {
        let (session, is_epoch) = (dataset.get_session().clone(), dataset.epoch().is_some());
        self.run_inside(&handing(dataset.untyped(), &session)?, is_epoch).await
    }
}

/// `session`, in which [`Incoming`] gives `rows`.
pub(crate) fn handing(rows: Dataset, session: &Session) -> Result<Session> {
    let rows = match rows.epoch() {
        Some(_) => Dataset::from_plan(session, rows.plan().clone())?,
        None => rows,
    };
    Ok(session.with_extension(Arc::new(Handed(rows))))
}

impl Pipeline {
    /// Runs as a part of the run that `session` belongs to, if there is one.
    async fn run_inside(&self, session: &Session, is_for_epoch: bool) -> Result<Outcome> {
        let options = session.extension::<Context>().map(|outer| outer.inner_options(is_for_epoch));
        Ok(self.run_with(session, options.unwrap_or_default()).await?)
    }
}

/// The body of [`Stage::pipeline`](super::Stage::pipeline).
pub(super) struct Nested(pub Pipeline);

#[async_trait]
impl Output for Nested {
    fn role(&self) -> Role {
        Role::Pipeline
    }

    async fn run(&self, _: Vec<Dataset>, task: &Task) -> Result<Ending> {
        self.0.run_inside(&task.session, false).await.map(|_| Ending::Done)
    }
}
