//! Several streams as one.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::Result;

use crate::graph::{Closed, Context, Description, Frontier, Mark, Operator, Part, conform};

pub(crate) struct Union {
    pub schema: SchemaRef,
}

#[async_trait]
impl Operator for Union {
    fn describe(&self) -> Description {
        Description::new("union")
    }

    fn is_lazy(&self) -> bool {
        true
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, _: &Context) -> Result<Vec<Part>> {
        let renamed = |part: Part| {
            let schema = Arc::clone(&self.schema);
            part.map(move |batch| conform(batch, &schema))
        };
        Ok(inputs.into_iter().flatten().map(renamed).collect())
    }

    fn close(&mut self, inputs: &[&Frontier], _: &Context) -> Result<Closed> {
        let least = |at| Mark::least(inputs.iter().map(|input| input.mark(Some(at))));
        let marks = (0..self.schema.fields().len()).map(least).collect();
        Ok((Frontier { marks, ended: inputs.iter().all(|input| input.ended) }, Vec::new()))
    }
}
