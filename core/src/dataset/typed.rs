//! Steps that give rows a type.

use datafusion::arrow::datatypes::Schema;
use datafusion::logical_expr::Expr;

use super::Dataset;
use super::columns::all_columns;
use crate::plan::Required;
use crate::{Columns, Error, Record, Result, Row, record, schema};

impl<T> Dataset<T> {
    /// The rows as records of type `U`, whose fields are bound to the columns by name.
    ///
    /// Extra columns go, and a missing `Option` field is null. A missing required field or an
    /// impossible conversion is an error now. A value that does not fit, such as a null in a
    /// required field or 2.9 in an integer, is an error at the pull.
    pub fn typed<U: Record>(self) -> Result<Dataset<U>> {
        match record::target_of::<U>()? {
            Some(schema) => Ok(self.with_schema(&schema)?.assume()),
            None => Ok(self.assume()),
        }
    }

    /// The same rows as [`Row`]s.
    pub fn untyped(self) -> Dataset<Row> {
        self.assume()
    }

    /// What [`typed`](Self::typed) does, for a schema in place of a type.
    pub fn with_schema(self, schema: impl Into<Columns>) -> Result<Dataset> {
        let schema = schema.into().into_schema()?;
        self.untyped().bind(&schema)?.require(&schema)
    }

    /// Fails unless the columns have just these names and types, in any order. It converts nothing.
    /// A null in a column that is declared `not null` is an error at the pull.
    pub fn check_schema(self, expected: impl Into<Columns>) -> Result<Self> {
        let (actual, expected) = (self.schema(), &expected.into().into_schema()?);
        let Some(difference) = difference(&actual, expected) else {
            return Ok(self.untyped().require(expected)?.assume());
        };
        Err(Error::schema(format!(
            "the schema is not as declared: {difference}\n  declared: {}\n  actual: {}",
            schema::display(expected),
            schema::display(&actual),
        )))
    }
}

impl Dataset {
    fn bind(self, target: &Schema) -> Result<Self> {
        let without_needless_alias = |column: Expr| match &column {
            Expr::Alias(alias) if alias.expr.try_as_col().is_some_and(|c| c.name == alias.name) => {
                column.unalias()
            }
            _ => column,
        };
        let columns = schema::bind(self.plan().schema(), target)?;
        let columns: Vec<Expr> = columns.into_iter().map(without_needless_alias).collect();
        if columns == all_columns(self.plan()) {
            return Ok(self);
        }
        self.step(|input| Ok(input.project(columns)?))
    }

    fn require(self, target: &Schema) -> Result<Self> {
        let actual = self.schema();
        let unchecked = target.fields().iter().filter(|field| {
            !field.is_nullable()
                && actual.field_with_name(field.name()).is_ok_and(|f| f.is_nullable())
        });
        let unchecked: Vec<String> = unchecked.map(|field| field.name().clone()).collect();
        if unchecked.is_empty() { Ok(self) } else { self.then(Required(unchecked)) }
    }
}

fn difference(actual: &Schema, expected: &Schema) -> Option<String> {
    for field in expected.fields() {
        let name = field.name();
        let Ok(found) = actual.field_with_name(name) else {
            let known = actual.fields().iter().map(|field| field.name().as_str());
            return Some(format!("there is no column `{name}`{}", crate::names::hint(name, known)));
        };
        if schema::display_type(found.data_type()) != schema::display_type(field.data_type()) {
            return Some(format!(
                "column `{name}` has another type; cast it, or declare the actual one"
            ));
        }
    }
    let extra = actual.fields().iter().find(|field| expected.index_of(field.name()).is_err())?;
    Some(format!("column `{}` is not declared", extra.name()))
}
