//! Bounded data where a stream is expected.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::logical_expr::LogicalPlan;
use purvey_core::{Opaque, Result};
use serde_json::{Value, json};

use super::restored;
use crate::graph::{Closed, Context, Description, Frontier, Operator, Part, START, conform};

/// A stream that gives a table's rows in its first epoch, and ends.
pub(crate) struct Once {
    plan: Opaque<LogicalPlan>,
    is_done: bool,
}

impl Once {
    pub fn new(plan: LogicalPlan) -> Self {
        Self { plan: Opaque::new(plan), is_done: false }
    }
}

#[async_trait]
impl Operator for Once {
    fn describe(&self) -> Description {
        Description::new("table")
    }

    fn is_lazy(&self) -> bool {
        true
    }

    async fn accept(&mut self, _: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>> {
        if std::mem::replace(&mut self.is_done, true) {
            return Ok(Vec::new());
        }
        let batches = context.moment.session.execute(&self.plan).await?;
        let schema = Arc::clone(self.plan.schema().inner());
        Ok(vec![Part { origin: None, batches }.map(move |batch| conform(batch, &schema))])
    }

    fn close(&mut self, _: &[&Frontier], _: &Context) -> Result<Closed> {
        Ok((Frontier { marks: Vec::new(), ended: true }, Vec::new()))
    }

    fn wakes_at(&self) -> Option<i64> {
        (!self.is_done).then_some(START)
    }

    fn save(&self) -> Option<Value> {
        Some(json!(self.is_done))
    }

    fn restore(&mut self, saved: Value) -> Result<()> {
        self.is_done = restored(saved)?;
        Ok(())
    }
}
