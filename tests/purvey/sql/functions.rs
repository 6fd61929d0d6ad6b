//! A user's own functions.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, ColumnarValue, ScalarUDF, Volatility, create_udaf, create_udf,
};
use purvey::Error;
use purvey::prelude::*;

use super::on_shop;
use crate::checks::{assert_says, lines};

fn function(name: &str, body: fn(i64) -> i64) -> ScalarUDF {
    let call = move |arguments: &[ColumnarValue]| {
        let values = ColumnarValue::values_to_arrays(arguments)?;
        let results = values[0].as_primitive::<Int64Type>().unary::<_, Int64Type>(body);
        Ok(ColumnarValue::Array(Arc::new(results)))
    };
    create_udf(name, vec![DataType::Int64], DataType::Int64, Volatility::Immutable, Arc::new(call))
}

#[derive(Debug)]
struct Product(i64);

impl Accumulator for Product {
    fn update_batch(&mut self, values: &[ArrayRef]) -> datafusion::error::Result<()> {
        self.0 *= values[0].as_primitive::<Int64Type>().iter().flatten().product::<i64>();
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> datafusion::error::Result<()> {
        self.update_batch(states)
    }

    fn evaluate(&mut self) -> datafusion::error::Result<ScalarValue> {
        Ok(self.0.into())
    }

    fn state(&mut self) -> datafusion::error::Result<Vec<ScalarValue>> {
        Ok(vec![self.0.into()])
    }

    fn size(&self) -> usize {
        size_of::<Self>()
    }
}

fn product(name: &str) -> AggregateUDF {
    let (int, state) = (DataType::Int64, Arc::new(vec![DataType::Int64]));
    let start = Arc::new(|_: datafusion::logical_expr::function::AccumulatorArgs<'_>| {
        Ok(Box::new(Product(1)) as Box<dyn Accumulator>)
    });
    create_udaf(name, vec![int.clone()], Arc::new(int), Volatility::Immutable, start, state)
}

#[tokio::test]
async fn two_queries_use_one_name_for_different_functions() {
    let step =
        |body| Sql::new(["t"], "select f(value) as value from t").function(function("f", body));
    let numbers = || Inline::new([3_i64]);
    let session = Session::new();

    let chained = numbers().transform(step(|n| n + 1)).transform(step(|n| n * 10));
    assert_eq!(chained.clone().typed::<i64>().collect(&session).await.unwrap(), [40]);

    let first =
        Sql::new(["t"], "select value, f(value) as a from t").function(function("f", |n| n + 1));
    let second = Sql::new(["t"], "select a, f(value) as b from t where f(value) > 5 and a < 5");
    let side_by_side =
        numbers().transform(first).transform(second.function(function("f", |n| n * 10)));
    assert_eq!(lines(side_by_side).await.unwrap(), ["a|b", "4|30"]);

    let peeking = chained.sql("t", "select f(value) from t");
    assert_says(peeking.get(&session).await.unwrap_err(), &["function 'f'"]);
}

#[tokio::test]
async fn own_functions_match_in_any_case_and_hide_the_built_in_ones() {
    let equip = |sql: Sql| {
        sql.function(function("addTax", |n| n + 100))
            .function(function("max", |n| -n))
            .aggregate_function(product("abs"))
    };
    let query = "select abs(total) as a, min(ADDTAX(total)) as b, min(max(total)) as c from orders";
    assert_eq!(lines(on_shop(equip, query)).await.unwrap(), ["a|b|c", "70|101|-7"]);
}

#[tokio::test]
async fn a_panic_in_a_function_is_an_error() {
    for query in ["select f(total) from orders", "select f(1)"] {
        let equip = |sql: Sql| sql.function(function("f", |_| panic!("out of cheese")));
        let error = lines(on_shop(equip, query)).await.unwrap_err();
        assert!(matches!(error, Error::Panic { .. }), "{error:?}");
        assert_says(error, &["out of cheese"]);
    }
}
