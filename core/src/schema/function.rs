//! [`convert`] as a scalar function.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};

use super::{convert, without_hints};

/// Converts its argument to a field's type, and fails on a value that would change.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Convert {
    target: Field,
    /// DataFusion takes calls with one name and equal arguments to be one call.
    name: String,
    signature: Signature,
}

impl Convert {
    /// The function that converts to `target`, whose name its errors give.
    pub fn new(target: Field) -> Self {
        let name = format!("convert<{}>", super::display_type(target.data_type()));
        Self { target, name, signature: Signature::any(1, Volatility::Immutable) }
    }

    /// All that is needed to make the function again.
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
            ColumnarValue::Array(array) => convert(&array, &self.target)?.into(),
            ColumnarValue::Scalar(value) => {
                ScalarValue::try_from_array(&convert(&value.to_array()?, &self.target)?, 0)?.into()
            }
        })
    }
}
