//! The function that finds the windows that an instant is in.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, ListArray, TimestampMicrosecondArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{
    DataType, Field, TimeUnit, TimestampMicrosecondType, TimestampNanosecondType,
};
use datafusion::arrow::error::ArrowError;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use crate::schema;

/// Gives the start of a time's tumbling window, or a list of the starts of its hopping windows.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct WindowStarts {
    pub slide: i64,
    pub hopping_size: Option<i64>,
    signature: Signature,
}

impl WindowStarts {
    pub fn tumbling(size: i64) -> Self {
        Self {
            slide: size,
            hopping_size: None,
            signature: Signature::any(1, Volatility::Immutable),
        }
    }

    pub fn hopping(slide: i64, size: i64) -> Self {
        Self { hopping_size: Some(size), ..Self::tumbling(slide) }
    }

    pub fn call(self, time: Expr) -> Expr {
        ScalarUDF::new_from_impl(self).call(vec![time])
    }

    fn latest_start(&self, time: i64) -> Result<i64, ArrowError> {
        time.checked_sub(time.rem_euclid(self.slide)).ok_or_else(|| {
            ArrowError::ArithmeticOverflow(format!("no window can start before {time} µs"))
        })
    }

    fn all_starts(&self, times: &TimestampMicrosecondArray, size: i64) -> Result<ListArray> {
        let (mut starts, mut counts) = (Vec::new(), Vec::with_capacity(times.len()));
        for time in times {
            let before = starts.len();
            if let Some(time) = time {
                let latest = Some(self.latest_start(time)?);
                let earlier = std::iter::successors(latest, |start| start.checked_sub(self.slide));
                starts.extend(earlier.take_while(|start| time - start < size));
                starts[before..].reverse();
            }
            counts.push(starts.len() - before);
        }
        let starts = TimestampMicrosecondArray::from(starts).with_data_type(schema::instant());
        let item = Arc::new(Field::new_list_field(schema::instant(), true));
        Ok(ListArray::try_new(item, OffsetBuffer::from_lengths(counts), Arc::new(starts), None)?)
    }
}

/// Microseconds since the Unix epoch, rounded down. A time with no zone is UTC.
pub fn micros(times: &ArrayRef) -> Result<TimestampMicrosecondArray> {
    let zone = match times.data_type() {
        // Arrow's cast rounds towards zero, which before 1970 is into the next window.
        DataType::Timestamp(TimeUnit::Nanosecond, _) => {
            let nanos = times.as_primitive::<TimestampNanosecondType>();
            return Ok(nanos.unary(|nanos| nanos.div_euclid(1_000)));
        }
        DataType::Timestamp(_, zone) => zone.clone(),
        _ => None,
    };
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let times =
        cast_with_options(times, &DataType::Timestamp(TimeUnit::Microsecond, zone), &strict)?;
    Ok(times.as_primitive::<TimestampMicrosecondType>().clone())
}

impl ScalarUDFImpl for WindowStarts {
    fn name(&self) -> &str {
        "window_starts"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(match self.hopping_size {
            None => schema::instant(),
            Some(_) => DataType::new_list(schema::instant(), true),
        })
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let times = micros(&call.args[0].to_array(call.number_rows)?)?;
        Ok(ColumnarValue::Array(match self.hopping_size {
            Some(size) => Arc::new(self.all_starts(&times, size)?),
            None => {
                let starts: TimestampMicrosecondArray =
                    times.try_unary(|time| self.latest_start(time))?;
                Arc::new(starts.with_data_type(schema::instant()))
            }
        }))
    }
}
