//! [`convert`] as a scalar function.

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};

use super::{convert, without_hints};
use crate::Error;

/// Converts its argument to a field's type, and fails on a value that would change.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Convert {
    target: Field,
    file: Option<String>,
    /// DataFusion takes calls with one name and equal arguments to be one call.
    name: String,
    signature: Signature,
}

impl Convert {
    /// The function that converts to `target`, whose name its errors give.
    pub fn new(target: Field) -> Self {
        let name = format!("convert<{}>", super::display_type(target.data_type()));
        Self { target, file: None, name, signature: Signature::any(1, Volatility::Immutable) }
    }

    /// Makes errors name the file that the values come from.
    #[must_use]
    pub fn in_file(self, file: impl Into<String>) -> Self {
        Self { file: Some(file.into()), ..self }
    }

    fn convert(&self, array: &ArrayRef) -> crate::Result<ArrayRef> {
        convert(array, &self.target).map_err(|mut error| {
            if let Error::Data { place, .. } = &mut error {
                place.source.clone_from(&self.file);
            }
            error
        })
    }

    /// All that is needed to make the function of a logical plan again.
    pub fn target(&self) -> &Field {
        &self.target
    }
}

impl ScalarUDFImpl for Convert {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(without_hints(&self.target).data_type().clone())
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        let nullable =
            self.target.is_nullable() && args.arg_fields.iter().any(|field| field.is_nullable());
        Ok(Arc::new(Field::new(self.name(), self.return_type(&[])?, nullable)))
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let [argument] = take_function_args(self.name(), args.args)?;
        Ok(match argument {
            ColumnarValue::Array(array) => self.convert(&array)?.into(),
            ColumnarValue::Scalar(value) => {
                ScalarValue::try_from_array(&self.convert(&value.to_array()?)?, 0)?.into()
            }
        })
    }
}
