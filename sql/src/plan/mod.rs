//! From a query to a dataset, with DataFusion's planner.

mod context;
mod expressions;
mod windows;

use std::panic::{AssertUnwindSafe, catch_unwind};

use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use purvey_core::{Dataset, Error, Result, Session};

pub(crate) use context::Context;
pub(crate) use expressions::bound_value;

use crate::text::Text;
use crate::{Sql, resolve};

/// The rows of `sql` over `inputs`, of which there is one for each of its names.
pub(crate) fn dataset(sql: &Sql, session: &Session, inputs: &[Dataset]) -> Result<Dataset> {
    // A user's function is asked for its types while the query is planned.
    catch_unwind(AssertUnwindSafe(|| derive(sql, session, inputs)))
        .unwrap_or_else(|panic| Err(Error::panicked("planning the query", &*panic)))
}

fn derive(sql: &Sql, session: &Session, inputs: &[Dataset]) -> Result<Dataset> {
    let text = Text(&sql.query);
    text.parse(|mut query| {
        let mut planned = None;
        let dataset = Dataset::derive(session, inputs, |inputs| {
            let context = Context::new(sql, session, inputs);
            resolve::query(&context, &mut query)?;
            Ok(planned.insert(context.plan(query)?).clone())
        });
        // Types are checked after planning, by code that knows nothing of the text. To learn where
        // a wrong one is, they are checked again.
        match (dataset, planned) {
            (Err(error @ Error::Plan { .. }), Some(plan)) => {
                let checked = TypeCoercion::new().analyze(plan, session.state().config_options());
                Err(checked.map_or_else(|again| text.explain(again), |_| error))
            }
            (dataset, _) => dataset,
        }
    })
}
