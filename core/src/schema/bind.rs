//! Binding a plan's columns to a schema.

use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::common::{Column, DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, ScalarUDF, cast, lit};
use itertools::Itertools;

use super::resolve::{Keep, fits, may_be_missing, mismatch, missing, names_of, resolve};
use super::{Convert, hints, is_lossless};
use crate::{Result, names};

/// One expression over `input` for each field of `target`, named as the field is.
///
/// A column that needs no change stays bare and a widening is a plain cast, so that filters still
/// reach the scan. A null in a required column is left for the caller to find.
pub fn bind(input: &DFSchema, target: &Schema) -> Result<Vec<Expr>> {
    let explain = |reason| mismatch(reason, input.as_arrow(), target);
    let known = names_of(input.fields());
    let positions = hints::pair(target.fields(), &known).map_err(explain)?;

    let mut bound = Vec::with_capacity(positions.len());
    for (field, position) in target.fields().iter().zip(positions) {
        let expr = match position {
            Some(at) => {
                let column = Expr::Column(Column::from(input.qualified_field(at)));
                converted(column, input.field(at), field).map_err(explain)?
            }
            None => {
                check_absent(field, &known).map_err(explain)?;
                lit(ScalarValue::try_from_array(&hints::absent(field, 1)?, 0)?)
            }
        };
        bound.push(expr.alias(field.name()));
    }
    Ok(bound)
}

fn converted(column: Expr, source: &Field, target: &Field) -> Result<Expr, String> {
    let target = resolve(source.data_type(), target, target.name(), Keep::Layout)?;
    let (from, to) = (source.data_type(), target.data_type());
    let fills_nulls = source.is_nullable() && !target.is_nullable() && hints::has_default(&target);
    Ok(if fills_nulls {
        ScalarUDF::from(Convert::new(target)).call(vec![column])
    } else if fits(from, to) {
        column
    } else if is_lossless(from, to) {
        cast(column, to.clone())
    } else {
        ScalarUDF::from(Convert::new(target.with_nullable(true))).call(vec![column])
    })
}

fn check_absent(field: &Field, known: &[&str]) -> Result<(), String> {
    let name = field.name();
    let is_qualified_form = |column: &&&str| {
        column.split_once('.').is_some_and(|(_, bare)| !names::matches(name, [bare]).is_empty())
    };
    let qualified = known.iter().filter(is_qualified_form).collect_vec();
    if qualified.len() > 1 {
        let choices = qualified.iter().map(|column| format!("`{column}`")).join(" or ");
        return Err(format!("`{name}` could be {choices}; select one of them as `{name}`"));
    }
    if may_be_missing(field) { Ok(()) } else { Err(missing(name, field, known)) }
}
