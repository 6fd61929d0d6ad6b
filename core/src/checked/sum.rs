//! `sum` over integers and decimals.
//!
//! Totals are kept in at least 128 bits and narrowed only at the end, so whether a sum of integers
//! overflows does not depend on the order of its rows.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, PrimitiveArray};
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type,
    DecimalType, Field, FieldRef, Int64Type, UInt64Type,
};
use datafusion::common::internal_err;
use datafusion::error::{DataFusionError, Result};
use datafusion::functions_aggregate::sum::Sum;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, GroupsAccumulator, ReversedUDAF, Signature,
};

use super::totals::{DistinctTotal, GroupTotals, Total};
use crate::{Error, schema};

/// Has the name, signature and result type of DataFusion's `sum`, so its optimizations still apply.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct CheckedSum(Sum);

/// Makes an accumulator of the width that suits the result.
macro_rules! accumulator {
    ($kind:ident, $call:ident) => {
        match $call.return_field.data_type() {
            result @ DataType::Decimal256(..) => Box::new($kind::<Decimal256Type>::new(result)),
            result => Box::new($kind::<Decimal128Type>::new(result)),
        }
    };
}

impl AggregateUDFImpl for CheckedSum {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.0.return_type(arguments)
    }

    fn state_fields(&self, call: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        let total = match call.return_type() {
            DataType::Decimal256(..) => Decimal256Type::DATA_TYPE,
            _ => Decimal128Type::DATA_TYPE,
        };
        let state = if call.is_distinct { DataType::new_list(total, true) } else { total };
        Ok(vec![Arc::new(Field::new(format_state_name(call.name, "checked sum"), state, true))])
    }

    fn accumulator(&self, call: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        if call.is_distinct {
            return Ok(accumulator!(DistinctTotal, call));
        }
        Ok(accumulator!(Total, call))
    }

    fn groups_accumulator_supported(&self, call: AccumulatorArgs<'_>) -> bool {
        !call.is_distinct
    }

    fn create_groups_accumulator(
        &self,
        call: AccumulatorArgs<'_>,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(accumulator!(GroupTotals, call))
    }

    fn reverse_expr(&self) -> ReversedUDAF {
        ReversedUDAF::Identical
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }
}

/// The type of a running total. It holds unscaled digits: its own precision and scale mean nothing.
pub(super) trait Wide:
    DecimalType<Native: Eq + std::hash::Hash> + std::fmt::Debug + Sized + Send + Sync
{
    /// The values to be summed, or partial totals.
    fn widen(values: &dyn Array) -> Result<PrimitiveArray<Self>>;

    /// The totals as the `result` type.
    fn narrow(totals: PrimitiveArray<Self>, result: &DataType) -> Result<ArrayRef>;
}

impl Wide for Decimal128Type {
    fn widen(values: &dyn Array) -> Result<PrimitiveArray<Self>> {
        Ok(match values.data_type() {
            DataType::Int64 => values.as_primitive::<Int64Type>().unary(i128::from),
            DataType::UInt64 => values.as_primitive::<UInt64Type>().unary(i128::from),
            DataType::Decimal32(..) => values.as_primitive::<Decimal32Type>().unary(i128::from),
            DataType::Decimal64(..) => values.as_primitive::<Decimal64Type>().unary(i128::from),
            DataType::Decimal128(..) => values.as_primitive::<Self>().reinterpret_cast(),
            other => return internal_err!("a sum cannot take {other}"),
        })
    }

    fn narrow(totals: PrimitiveArray<Self>, result: &DataType) -> Result<ArrayRef> {
        fn to<T: ArrowPrimitiveType<Native: TryFrom<i128>>>(
            totals: &PrimitiveArray<Decimal128Type>,
            result: &DataType,
        ) -> Result<PrimitiveArray<T>> {
            totals.try_unary(|total| total.try_into().map_err(|_| overflow(result)))
        }
        match *result {
            DataType::Int64 => Ok(Arc::new(to::<Int64Type>(&totals, result)?)),
            DataType::UInt64 => Ok(Arc::new(to::<UInt64Type>(&totals, result)?)),
            DataType::Decimal32(digits, _) => {
                fit(to::<Decimal32Type>(&totals, result)?, digits, result)
            }
            DataType::Decimal64(digits, _) => {
                fit(to::<Decimal64Type>(&totals, result)?, digits, result)
            }
            DataType::Decimal128(digits, _) => fit(totals, digits, result),
            _ => internal_err!("a sum cannot give {result}"),
        }
    }
}

impl Wide for Decimal256Type {
    fn widen(values: &dyn Array) -> Result<PrimitiveArray<Self>> {
        match values.as_primitive_opt::<Self>() {
            Some(values) => Ok(values.reinterpret_cast()),
            None => internal_err!("a sum cannot take {}", values.data_type()),
        }
    }

    fn narrow(totals: PrimitiveArray<Self>, result: &DataType) -> Result<ArrayRef> {
        match *result {
            DataType::Decimal256(digits, _) => fit(totals, digits, result),
            _ => internal_err!("a sum cannot give {result}"),
        }
    }
}

fn fit<T: DecimalType>(
    totals: PrimitiveArray<T>,
    digits: u8,
    result: &DataType,
) -> Result<ArrayRef> {
    totals.validate_decimal_precision(digits).map_err(|_| overflow(result))?;
    Ok(Arc::new(totals.with_data_type(result.clone())))
}

pub(super) fn overflow(result: &DataType) -> DataFusionError {
    let message = format!(
        "arithmetic overflow: a sum does not fit in {}; \
         cast the values to a wider decimal, or to `double`, before summing",
        schema::display_type(result)
    );
    Error::overflow(message).into()
}
