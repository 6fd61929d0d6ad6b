//! From a query to a dataset, with DataFusion's planner.

mod context;
mod expressions;
mod membership;
mod scalars;
mod windows;
mod wrong_type;

use std::panic::{AssertUnwindSafe, catch_unwind};

use purvey_core::{Dataset, Error, Result, Session};

pub(crate) use context::Context;
pub(crate) use expressions::bound_value;

use crate::text::{Text, span_of};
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
            let plan = scalars::allow_null(context.plan(query)?)?;
            Ok(planned.insert(membership::mind_nulls(plan)?).clone())
        });
        dataset.map_err(|error| match (&error, planned) {
            (Error::Plan { .. }, Some(plan)) => {
                text.locate(span_of(wrong_type::place(&plan)), error)
            }
            _ => error,
        })
    })
}
