//! Which records are meant.

use std::fmt;

use purvey_core::{Dataset, Result, Transformation};
use purvey_sql::{Parameter, Sql};

/// A condition in SQL, with values for its `$names`: `Condition::new("day < $cut").param("cut", day)`.
/// Text alone is a condition with no values.
#[derive(Clone)]
#[must_use]
pub struct Condition {
    sql: String,
    params: Vec<(String, Parameter)>,
}

impl Condition {
    /// The condition that `sql` states.
    pub fn new(sql: impl Into<String>) -> Self {
        Self { sql: sql.into(), params: Vec::new() }
    }

    /// Binds `$name` to a value. The value never becomes part of the text.
    pub fn param(mut self, name: impl Into<String>, value: impl Into<Parameter>) -> Self {
        self.params.push((name.into(), value.into()));
        self
    }

    pub(super) fn meeting(&self, rows: Dataset) -> Result<Dataset> {
        self.filter(rows, "")
    }

    pub(super) fn not_meeting(&self, rows: Dataset) -> Result<Dataset> {
        self.filter(rows, " is not true")
    }

    fn filter(&self, rows: Dataset, test: &str) -> Result<Dataset> {
        // On lines of its own, so that a comment in it ends before the bracket.
        let query = format!("select * from records where (\n{}\n){test}", self.sql);
        let params = self.params.iter().cloned();
        params
            .fold(Sql::new(["records"], query), |sql, (name, value)| sql.param(name, value))
            .apply(rows)
    }
}

impl From<&str> for Condition {
    fn from(sql: &str) -> Self {
        Self::new(sql)
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A value may be a secret.
        f.debug_struct("Condition").field("sql", &self.sql).finish_non_exhaustive()
    }
}
