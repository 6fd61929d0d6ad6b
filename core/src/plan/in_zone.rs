//! `to_timestamp` and its like, in a session that has a time zone.
//!
//! DataFusion's own promise an instant in that zone. For a column of text they give the right
//! values with no zone, which fails the query.

use std::sync::Arc;

use datafusion::arrow::array::{Array, make_array};
use datafusion::arrow::datatypes::DataType;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::functions::datetime::to_timestamp::{
    ToTimestampFunc, ToTimestampMicrosFunc, ToTimestampMillisFunc, ToTimestampNanosFunc,
    ToTimestampSecondsFunc,
};
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct InZone {
    inner: ScalarUDF,
    pub zone: Option<String>,
}

impl InZone {
    /// `function`, if it is one of these. It gets its zone when a session's state is built.
    pub fn around(function: &ScalarUDF) -> Option<Self> {
        let inner = function.inner();
        let is_one = inner.is::<ToTimestampFunc>()
            || inner.is::<ToTimestampSecondsFunc>()
            || inner.is::<ToTimestampMillisFunc>()
            || inner.is::<ToTimestampMicrosFunc>()
            || inner.is::<ToTimestampNanosFunc>();
        is_one.then(|| Self { inner: function.clone(), zone: None })
    }

    /// Replaces those among `functions`.
    pub fn mend(functions: &mut [Arc<ScalarUDF>]) {
        for function in functions {
            if let Some(mended) = Self::around(function) {
                *function = Arc::new(mended.into());
            }
        }
    }
}

impl ScalarUDFImpl for InZone {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn signature(&self) -> &Signature {
        self.inner.signature()
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.inner.return_type(arguments)
    }

    fn with_updated_config(&self, settings: &ConfigOptions) -> Option<ScalarUDF> {
        let inner = self.inner.inner().with_updated_config(settings)?;
        Some(Self { inner, zone: settings.execution.time_zone.clone() }.into())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let promised = call.return_type().clone();
        match (self.inner.inner().invoke_with_args(call)?, &promised) {
            (ColumnarValue::Array(values), DataType::Timestamp(unit, Some(_)))
                if *values.data_type() == DataType::Timestamp(*unit, None) =>
            {
                let zoned = values.to_data().into_builder().data_type(promised).build()?;
                Ok(ColumnarValue::Array(make_array(zoned)))
            }
            (values, _) => Ok(values),
        }
    }
}
