//! A plan for rows, and the steps that make new plans from it.

mod columns;
mod convert;
mod join;
mod map;
mod rows;
mod time;
mod typed;

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::physical_plan::displayable;

pub(crate) use columns::list;
pub use join::JoinKind;

use crate::plan::{CacheTable, Extent, Named, Node, Operator, Tally, graft, patterns, stack};
use crate::stream::{Epoch, StreamTable};
use crate::{Counters, Error, Opaque, Result, Row, Session};

/// A plan for rows of type `T`, and the session that it will run in.
///
/// Making a dataset reads no rows: each step returns a new plan, and reports at once what is wrong
/// with it. Only a consumer runs one. Cloning is cheap, and a plan that is used twice is run twice
/// unless it is [cached](Self::cache). A dataset's columns always have distinct names.
pub struct Dataset<T = Row> {
    plan: Opaque<Plan>,
    session: Session,
    epoch: Option<Epoch>,
    record: PhantomData<fn() -> T>,
}

struct Plan {
    root: LogicalPlan,
    extent: Extent,
}

impl Drop for Plan {
    /// Dropping a plan recurses as deep as the plan is, and then into the plans behind its caches.
    fn drop(&mut self) {
        let room = self.extent.stack_room() / 8;
        stack::deeper(|| stack::with_room(room, || self.root = LogicalPlan::default()));
    }
}

impl<T> Dataset<T> {
    /// The columns.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(self.plan().schema().inner())
    }

    /// DataFusion's logical plan.
    pub fn plan(&self) -> &LogicalPlan {
        &self.plan.root
    }

    /// The session that the plan will run in. A step with several inputs keeps the first one's.
    pub fn get_session(&self) -> &Session {
        &self.session
    }

    /// Whether any input is a stream.
    pub fn is_streaming(&self) -> bool {
        self.plan.extent.streaming
    }

    /// The epoch of a stream that these rows are, if they are one. Later steps keep it.
    pub fn epoch(&self) -> Option<&Epoch> {
        self.epoch.as_ref()
    }

    /// The plan as text: optimized and physical for bounded data, and as written for a stream.
    /// It reads no rows.
    pub async fn explain(&self) -> Result<String> {
        let room = self.plan.extent.stack_room();
        if self.is_streaming() {
            return Ok(stack::with_room(room, || {
                let sources = StreamTable::describe_all(self.plan());
                format!("Stream\n{}\n{sources}", self.plan().display_indent())
            }));
        }
        let physical = self.session.physical_plan(self.plan()).await?;
        stack::with_room(room, || {
            let logical = self.session.state_for_run().optimize(self.plan())?;
            let (logical, physical) =
                (logical.display_indent(), displayable(&*physical).indent(false));
            Ok(format!("Logical plan\n{logical}\n\nPhysical plan\n{physical}"))
        })
    }

    /// Passes the dataset through `transformation`.
    pub fn transform<X: crate::Transformation<Self>>(
        self,
        transformation: X,
    ) -> Result<Dataset<X::Record>> {
        transformation.apply(self)
    }

    /// Names the steps so far, in `explain` and in their errors.
    pub fn named(self, name: impl Into<String>) -> Result<Self> {
        Ok(self.then(Named(name.into()))?.assume())
    }

    /// Keeps the rows in memory, so that all uses of the result compute them once.
    ///
    /// The first pull computes them, even when pulls race. They count against the session's memory
    /// limit, and are freed when the last dataset made from the result is dropped.
    pub fn cache(self) -> Result<Self> {
        if self.is_streaming() {
            return Err(Error::unstreamable(
                "a stream cannot be cached",
                "leave `cache` out: a stream that is used twice in one plan is read once",
            ));
        }
        let table = Arc::new(CacheTable::new(self.clone().untyped()));
        let cached = Dataset::from_table(&self.session, "cache", table)?;
        Ok(Dataset { epoch: self.epoch, ..cached.assume() })
    }

    /// The same plan, to be run in another session.
    #[doc(hidden)]
    #[must_use]
    pub fn with_session(self, session: &Session) -> Self {
        Self { session: session.outside_get(), ..self }
    }

    /// Marks the rows as one epoch of a stream, for testing a consumer by hand.
    #[must_use]
    pub fn with_epoch(self, epoch: Epoch) -> Self {
        Self { epoch: Some(epoch), ..self }
    }

    /// Changes the record type and nothing else. The caller knows that the columns suit it.
    #[doc(hidden)]
    pub fn assume<U>(self) -> Dataset<U> {
        Dataset { plan: self.plan, session: self.session, epoch: self.epoch, record: PhantomData }
    }

    /// Adds the rows that are pulled to the counter called `name`.
    #[doc(hidden)]
    pub fn counted(self, counters: Counters, name: &'static str) -> Result<Self> {
        Ok(self.then(Tally { counters, rows: name, runs: None })?.assume())
    }

    /// Puts one of our plan nodes on top.
    #[doc(hidden)]
    pub fn then(self, operator: impl Operator) -> Result<Dataset> {
        let operator = Arc::new(operator);
        self.untyped().step(|input| Ok(Node::over(input.build()?, operator)?.into()))
    }
}

impl Dataset {
    /// Makes a dataset from `inputs`, where `build` gets a stand-in for each and returns the step.
    #[doc(hidden)]
    pub fn derive(
        session: &Session,
        inputs: &[Dataset],
        build: impl FnOnce(Vec<LogicalPlan>) -> Result<LogicalPlan>,
    ) -> Result<Self> {
        let plans: Vec<_> = inputs.iter().map(Dataset::plan).collect();
        let step = stack::with_room(stack::STEP_ROOM, || build(graft::stand_ins(&plans)))?;
        Self::graft(session, inputs, step)
    }

    fn graft(session: &Session, inputs: &[Dataset], step: LogicalPlan) -> Result<Self> {
        let extents: Vec<_> = inputs.iter().map(|input| input.plan.extent).collect();
        let plans: Vec<_> = inputs.iter().map(Dataset::plan).collect();
        // Measured before anything walks it, as a plan past the limits may take for ever to walk.
        let step = Plan { extent: Extent::of(&step, &extents)?, root: step };
        let own_room = Extent::of(&step.root, &[])?.stack_room();
        let root = stack::with_room(own_room, || {
            patterns::check(&step.root)?;
            let coerced = graft::coerce(step.root.clone(), session.state().config_options())?;
            graft::onto(columns::with_distinct_names(coerced)?, &plans)
        })?;
        Ok(Self {
            plan: Opaque::new(Plan { root, extent: step.extent }),
            session: session.outside_get(),
            epoch: inputs.iter().find_map(|input| input.epoch.clone()),
            record: PhantomData,
        })
    }

    /// A step with this one input.
    fn step(
        self,
        build: impl FnOnce(LogicalPlanBuilder) -> Result<LogicalPlanBuilder>,
    ) -> Result<Self> {
        let session = self.session.clone();
        Self::derive(&session, &[self], |mut inputs| {
            Ok(build(inputs.swap_remove(0).into())?.build()?)
        })
    }
}

impl<T> Clone for Dataset<T> {
    fn clone(&self) -> Self {
        Self {
            plan: self.plan.clone(),
            session: self.session.clone(),
            epoch: self.epoch.clone(),
            record: PhantomData,
        }
    }
}

impl<T> fmt::Debug for Dataset<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Dataset({})", crate::schema::display(&self.schema()))
    }
}
