//! The `sql` and `union` suppliers.

use datafusion::arrow::array::Array;
use datafusion::common::ScalarValue;
use purvey_core::{Dataset, Error, SupplierExt, names};
use purvey_sql::Sql;

use super::{Context, Made, Name, SchemaUse, inline};
use crate::graph::Body;
use crate::plans::document::Kind;
use crate::plans::section::Section;

pub(super) fn supplier(section: &mut Section, context: &Context<'_>) -> Option<Made> {
    let params = params(section);
    let query: String = section.require("query")?;
    let tables = Sql::tables(&query).map_err(|error| match query.contains("${") {
        true => Error::plan(format!(
            "{error}\n  `${{NAME}}` is not filled in a query; write `$name` there, and add \
             `params = {{ name = \"${{NAME}}\" }}`"
        )),
        false => error,
    });

    // A supplier that the query spells in two ways is one parent.
    let mut parents: Vec<String> = Vec::new();
    for table in section.or_fault("query", tables)? {
        let parent = match names::matches(&table, context.suppliers.iter().copied())[..] {
            [at] => context.suppliers[at].to_owned(),
            _ => table,
        };
        if !parents.contains(&parent) {
            parents.push(parent);
        }
    }

    let mut sql = Sql::new(parents.clone(), query);
    sql = params.into_iter().fold(sql, |sql, (name, value)| sql.param(name, value));
    sql = context.types.functions.iter().cloned().fold(sql, Sql::function);
    sql = context.types.aggregates.iter().cloned().fold(sql, Sql::aggregate_function);
    let body = if parents.is_empty() { Body::Input(sql.untyped()) } else { Body::transform(sql) };
    let inputs = parents.into_iter().map(|text| Name { text, origin: section.origin("query") });
    Some(Made { inputs: inputs.collect(), schema_use: SchemaUse::Check, ..Made::new(body) })
}

fn params(section: &mut Section) -> Vec<(String, ScalarValue)> {
    let Some(params) = section.take_value("params") else { return Vec::new() };
    let origin = section.origin("params");
    let Kind::Table(params) = &params.kind else {
        section.add([origin.wrong(format!("must be a table, not {}", params.sort()))]);
        return Vec::new();
    };
    let mut values = Vec::new();
    for (name, value) in params {
        let origin = origin.child(name, value.line);
        let scalar = inline::column(name, &[Some(value)], None)
            .map_err(|misfit| misfit.error)
            .and_then(|array| Ok(ScalarValue::try_from_array(&array as &dyn Array, 0)?));
        match scalar {
            Ok(scalar) => values.push((name.clone(), scalar)),
            Err(error) => section.add([origin.fault(error)]),
        }
    }
    values
}

pub(super) fn union(section: &mut Section, _: &Context<'_>) -> Option<Made> {
    section.insist("from");
    let inputs = Name::list(section, "from");
    Some(Made { inputs, ..Made::new(Body::transform(Dataset::union_all)) })
}
