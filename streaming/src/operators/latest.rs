//! The newest whole result of another stream.

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::Result;
use serde_json::Value;

use super::only;
use crate::graph::{
    Closed, Context, Description, Frontier, NEVER, Operator, Part, batch_of, collect,
};
use crate::state::{Entry, Order, Table};

/// Gives the rows of a source's last range in every epoch. In `complete` mode each epoch replaces
/// the one before, so one in which this source has no news must not lack its rows.
pub(crate) struct Latest {
    pub schema: SchemaRef,
    /// Has no key.
    pub rows: Table,
}

#[async_trait]
impl Operator for Latest {
    fn describe(&self) -> Description {
        Description::new("latest result")
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>> {
        let parts = only(inputs);
        if parts.is_empty() {
            return Ok(Vec::new());
        }
        let old: Vec<_> = self.rows.iter().map(|(_, row)| row.order).collect();
        for order in old {
            self.rows.remove(&[], order);
        }
        for batch in collect(parts, context.threads()).await? {
            let values = self.rows.values.encode(batch.columns())?;
            for row in 0..batch.num_rows() {
                let order = Order { time: 0, serial: self.rows.len() as u64 };
                self.rows.put(&[], Entry::new(order, NEVER, values.row(row)));
            }
        }
        Ok(Vec::new())
    }

    fn close(&mut self, inputs: &[&Frontier], _: &Context) -> Result<Closed> {
        let columns = self.rows.values.decode(self.rows.iter().map(|(_, row)| &*row.value))?;
        let frontier = Frontier { marks: Vec::new(), ended: inputs[0].ended };
        Ok((frontier, vec![batch_of(&self.schema, &columns, self.rows.len())?]))
    }

    fn tables(&mut self) -> Vec<&mut Table> {
        vec![&mut self.rows]
    }

    fn save(&self) -> Option<Value> {
        Some(Value::Null)
    }
}
