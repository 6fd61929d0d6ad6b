//! Telling the optimizer that a value may be null.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};

/// Gives its argument, as a value that may be null whatever the argument claims.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct MayBeNull(Signature);

impl Default for MayBeNull {
    fn default() -> Self {
        Self(Signature::any(1, Volatility::Immutable))
    }
}

impl ScalarUDFImpl for MayBeNull {
    fn name(&self) -> &str {
        "may_be_null"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        let [only] = take_function_args(self.name(), arguments)?;
        Ok(only.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let [only] = take_function_args(self.name(), call.args)?;
        Ok(only)
    }
}
