//! Joining what is inferred from contents, from folders' names and from purvey's own writes.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use itertools::Itertools;
use purvey_core::Result;
use purvey_formats::{Format, ReadOptions, Survey, match_columns, match_fields};
use purvey_storage::{ListedFile, partition};

use super::survey::Reading;

/// `schema` with a column for each partition key. A folder's value stands in for a column of the
/// same name inside the file, as it does in Hive and Spark.
pub(super) fn with_folders(
    schema: &Schema,
    reading: &Reading,
    listed: &[&ListedFile],
) -> Result<SchemaRef> {
    let mut fields = schema.fields().to_vec();
    let keys = reading.kind.keys.iter().map(String::as_str).unique().collect_vec();
    let names = schema.fields().iter().map(|field| field.name().as_str()).collect_vec();
    for (key, found) in keys.iter().zip(match_columns(&keys, &names)?) {
        match found {
            None => fields.push(Arc::new(Field::new(*key, type_of(key, None, listed), true))),
            Some(at) if reading.guess.schema().index_of(names[at]).is_ok() => {
                tracing::warn!(
                    "`{key}` is both a column and a partition folder, and the folders' values are \
                     read; to read the column, set `partitions` to false"
                );
                let data_type = type_of(key, Some(fields[at].data_type()), listed);
                fields[at] = Arc::new(Field::new(names[at], data_type, true));
            }
            // We wrote the folder, and its schema has the column.
            Some(_) => {}
        }
    }
    Ok(Arc::new(Schema::new(fields)))
}

/// The type that `key` was written with, or has `inside` the files, if it holds every folder's
/// value; or else a guess.
fn type_of(key: &str, inside: Option<&DataType>, listed: &[&ListedFile]) -> DataType {
    let folders = listed.iter().flat_map(|file| &file.partitions);
    let texts = folders.filter(|(name, _)| name == key).map(|(_, text)| text.as_deref());
    let texts = texts.unique().collect_vec();

    let mut layouts = listed.iter().filter_map(|file| file.layout.as_ref());
    let written = layouts.find_map(|layout| layout.schema.field_with_name(key).ok());
    let holds_all = |data_type: &&DataType| {
        texts.iter().all(|text| partition::value(key, *text, data_type).is_ok())
    };
    let known = written.map(Field::data_type).into_iter().chain(inside).find(holds_all);
    known.cloned().unwrap_or_else(|| partition::guess_type(texts))
}

/// The `inferred` columns of another tool's files, with text where our own files beside them have
/// text. `None` if they have that already.
pub(super) fn with_written_text(
    inferred: &Schema,
    listed: &[&ListedFile],
) -> Result<Option<SchemaRef>> {
    let Some(layout) = listed.iter().find_map(|file| file.layout.as_ref()) else { return Ok(None) };
    let written = layout.schema.fields().iter().filter(|field| field.data_type().is_string());
    let names = written.map(|field| field.name().as_str()).collect_vec();

    let mut fields = inferred.fields().to_vec();
    for (field, found) in fields.iter_mut().zip(match_fields(inferred.fields(), &names)?) {
        if found.is_some() && !field.data_type().is_string() {
            Arc::make_mut(field).set_data_type(DataType::Utf8);
        }
    }
    Ok((fields[..] != inferred.fields()[..]).then(|| Arc::new(Schema::new(fields))))
}

/// The columns of all groups, joined by name as those of Parquet files are.
pub(super) fn union(mut schemas: Vec<(String, SchemaRef)>) -> Result<SchemaRef> {
    if schemas.len() == 1 {
        return Ok(schemas.swap_remove(0).1);
    }
    let survey = Survey::new(Format::Parquet, &ReadOptions::default(), None)?;
    let samples = schemas.into_iter().map(|(name, schema)| survey.sample_of_schema(&name, schema));
    Ok(survey.settle(samples.collect())?.schema())
}
