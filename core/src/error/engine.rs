//! Errors on their way into DataFusion and out again.

use std::error::Error as StdError;
use std::sync::Arc;

use datafusion::arrow::error::ArrowError;
use datafusion::common::SchemaError;
use datafusion::error::DataFusionError;

use super::{Error, Place, wording};
use crate::names;

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        let first: &(dyn StdError + 'static) = &error;
        std::iter::successors(Some(first), |&cause| cause.source())
            .find_map(|cause| cause.downcast_ref::<Self>().cloned())
            .or_else(|| classify(error.find_root()))
            .unwrap_or_else(|| Self::Engine(Arc::new(error)))
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        DataFusionError::from(error).into()
    }
}

impl From<object_store::Error> for Error {
    fn from(error: object_store::Error) -> Self {
        missing_object(&error).unwrap_or_else(|| Self::io("the object store failed", error))
    }
}

fn classify(root: &DataFusionError) -> Option<Error> {
    Some(match root {
        DataFusionError::SchemaError(error, _) => Error::plan(describe_schema_error(error)),
        DataFusionError::Plan(message) => Error::plan(wording::of_plan(message)),
        DataFusionError::SQL(error, _) => Error::plan(error.to_string()),
        DataFusionError::NotImplemented(what) => Error::plan(format!("not supported: {what}")),
        DataFusionError::ResourcesExhausted(message) => Error::out_of_memory(message.clone()),
        DataFusionError::ObjectStore(error) => missing_object(error)
            .unwrap_or_else(|| Error::io("the object store failed", error.to_string())),
        DataFusionError::ArrowError(error, _) => match error.as_ref() {
            ArrowError::ArithmeticOverflow(message) => Error::overflow(format!(
                "arithmetic overflow: {message}; cast to a wider type first"
            )),
            ArrowError::DivideByZero => Error::data(
                Place::default(),
                "division by zero; write `nullif(divisor, 0)` to get null instead",
            ),
            ArrowError::CastError(message) | ArrowError::ParseError(message) => {
                Error::data(Place::default(), wording::of_cast(message))
            }
            _ => return None,
        },
        _ => return None,
    })
}

fn missing_object(error: &object_store::Error) -> Option<Error> {
    let object_store::Error::NotFound { path, .. } = error else { return None };
    Some(Error::not_found(path.clone(), "no such file"))
}

fn describe_schema_error(error: &SchemaError) -> String {
    match error {
        SchemaError::FieldNotFound { field, valid_fields } => {
            let known = valid_fields.iter().map(|column| column.name.as_str());
            format!("no column `{}`{}", field.flat_name(), names::column_hint(&field.name, known))
        }
        other => other.to_string(),
    }
}

pub(super) fn describe(error: &DataFusionError) -> String {
    error.find_root().message().into_owned()
}
