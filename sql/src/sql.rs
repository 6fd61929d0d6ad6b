//! The `Sql` transformation.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use itertools::Itertools;
use purvey_core::{Dataset, Error, Inputs, Result, Row, Session, Supplier, Transformation};

use crate::text::Text;
use crate::{Parameter, plan, tables};

/// One SQL query over named inputs.
///
/// Its table names, parameters and functions are seen by it alone. An unquoted name matches in any
/// letter case, and an exact match wins. With no inputs, it is a supplier.
///
/// ```
/// # use purvey_sql::Sql;
/// let large_orders = Sql::new(
///     ["orders", "users"],
///     "select name, total from orders join users using (user_id) where total > $least",
/// )
/// .param("least", 100);
/// ```
#[derive(Clone)]
#[must_use]
pub struct Sql {
    pub(crate) names: Vec<String>,
    pub(crate) query: String,
    pub(crate) parameters: BTreeMap<String, Parameter>,
    pub(crate) functions: Vec<Arc<ScalarUDF>>,
    pub(crate) aggregate_functions: Vec<Arc<AggregateUDF>>,
}

impl Sql {
    /// A query whose inputs go by `names`, in order. Nothing is checked until it is applied.
    pub fn new(
        names: impl IntoIterator<Item = impl Into<String>>,
        query: impl Into<String>,
    ) -> Self {
        Self { names: names.into_iter().map(Into::into).collect(), ..Self::query(query) }
    }

    /// A query with no inputs, which is a supplier: `select * from generate_series(1, 10)`.
    pub fn query(query: impl Into<String>) -> Self {
        Self {
            names: Vec::new(),
            query: query.into(),
            parameters: BTreeMap::new(),
            functions: Vec::new(),
            aggregate_functions: Vec::new(),
        }
    }

    /// Binds `$name` to a value. The value never becomes part of the text.
    pub fn param(mut self, name: impl AsRef<str>, value: impl Into<Parameter>) -> Self {
        let name = name.as_ref();
        self.parameters.insert(name.strip_prefix('$').unwrap_or(name).to_owned(), value.into());
        self
    }

    /// Lets this query call a scalar function. It hides any other function of its name.
    pub fn function(mut self, function: impl Into<Arc<ScalarUDF>>) -> Self {
        self.functions.push(function.into());
        self
    }

    /// Lets this query call an aggregate function. It hides any other function of its name.
    pub fn aggregate_function(mut self, function: impl Into<Arc<AggregateUDF>>) -> Self {
        self.aggregate_functions.push(function.into());
        self
    }

    /// The tables that `query` reads and does not define itself, each once, as they are written.
    #[doc(hidden)]
    pub fn tables(query: &str) -> Result<Vec<String>> {
        Text(query).parse(|query| Ok(tables::read_by(query)))
    }

    fn over(&self, session: Option<&Session>, inputs: &[Dataset]) -> Result<Dataset> {
        if self.names.len() != inputs.len() {
            return Err(Error::plan(format!(
                "the query names {} ({}) but is given {}; give one name for each input, in order",
                tables_in_words(self.names.len()),
                self.names.iter().map(|name| format!("`{name}`")).join(", "),
                inputs.len(),
            )));
        }
        if let Some(name) = self.names.iter().duplicates().next() {
            return Err(Error::plan(format!("two inputs are called `{name}`; rename one")));
        }
        let session = session.or(inputs.first().map(Dataset::get_session)).ok_or_else(|| {
            Error::plan("a query with no inputs is a supplier; call `get` on it, not `apply`")
        })?;
        plan::dataset(self, session, inputs)
    }
}

fn tables_in_words(count: usize) -> String {
    format!("{count} {}", if count == 1 { "table" } else { "tables" })
}

impl<In: Inputs> Transformation<In> for Sql {
    type Record = Row;

    fn apply(&self, inputs: In) -> Result<Dataset> {
        self.over(None, &inputs.into_datasets())
    }
}

#[async_trait]
impl Supplier for Sql {
    type Record = Row;

    async fn get(&self, session: &Session) -> Result<Dataset> {
        self.over(Some(session), &[])
    }
}

impl fmt::Debug for Sql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A parameter's value may be a secret.
        f.debug_struct("Sql")
            .field("names", &self.names)
            .field("query", &self.query)
            .field("parameters", &self.parameters.keys())
            .finish_non_exhaustive()
    }
}
