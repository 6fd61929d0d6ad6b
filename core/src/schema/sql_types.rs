//! The type names of schema strings, inside SQL.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::error::Result;
use datafusion::logical_expr::planner::TypePlanner;
use datafusion::sql::sqlparser::ast::{DataType as Sql, ExactNumberInfo, TimezoneInfo};

use super::parse_type;

/// Makes a type name mean in a SQL `cast` what it means in a schema string.
#[derive(Clone, Copy, Debug, Default)]
pub struct SqlTypes;

impl TypePlanner for SqlTypes {
    fn plan_type_field(&self, sql_type: &Sql) -> Result<Option<FieldRef>> {
        let data_type: DataType = match sql_type {
            Sql::Decimal(ExactNumberInfo::None)
            | Sql::Numeric(ExactNumberInfo::None)
            | Sql::Dec(_)
            | Sql::Timestamp(..)
            | Sql::TimestampNtz(_)
            | Sql::Datetime(_)
            | Sql::Time(_, TimezoneInfo::None)
            | Sql::Binary(None)
            | Sql::Uuid
            | Sql::Custom(..) => parse_type(&sql_type.to_string())?,
            _ => return Ok(None),
        };
        Ok(Some(Arc::new(Field::new("", data_type, true))))
    }
}
