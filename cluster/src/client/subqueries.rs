//! Subqueries that give one value, each as a job before the one that needs it.
//!
//! Ballista's own way is a join, which repeats rows where the subquery should fail for having several.

use std::sync::Arc;

use datafusion::common::{ScalarValue, exec_datafusion_err};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use futures::TryStreamExt;
use purvey_core::{Batches, Result};

type Plan = Arc<dyn ExecutionPlan>;

/// Gives each subquery in `plan` its value, from the rows that `run` gets for its plan.
pub(super) async fn settle<F>(plan: &Plan, run: impl Fn(Plan) -> F) -> Result<()>
where
    F: Future<Output = Result<Batches>>,
{
    let (mut outer_first, mut waiting) = (Vec::new(), vec![plan]);
    while let Some(node) = waiting.pop() {
        outer_first.extend(node.downcast_ref::<ScalarSubqueryExec>());
        waiting.extend(node.children());
    }
    for node in outer_first.into_iter().rev() {
        for subquery in node.subqueries() {
            // A plan that is used twice may have its values already.
            if node.results().get(subquery.index).is_some() {
                continue;
            }
            let mut rows =
                run(Arc::new(LocalLimitExec::new(Arc::clone(&subquery.plan), 2))).await?;
            let mut value = None;
            while let Some(batch) = rows.try_next().await? {
                for row in 0..batch.num_rows() {
                    if value.replace(ScalarValue::try_from_array(batch.column(0), row)?).is_some() {
                        let several =
                            exec_datafusion_err!("Scalar subquery returned more than one row");
                        return Err(several.into());
                    }
                }
            }
            let null = || ScalarValue::try_new_null(subquery.plan.schema().field(0).data_type());
            node.results().set(subquery.index, value.map_or_else(null, Ok)?)?;
        }
    }
    Ok(())
}
