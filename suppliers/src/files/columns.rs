//! The columns of the rows, and where each one's values come from.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use itertools::Itertools;
use purvey_core::{Error, Place, Result, schema};
use purvey_formats::{first_new_field, match_fields};
use purvey_storage::partition;
use serde::{Deserialize, Serialize};

use super::file::DataFile;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Columns {
    /// With the aliases of a record type's fields.
    pub wanted: SchemaRef,
    /// Which column holds the file's path.
    path_column: Option<usize>,
    /// Whether other columns are left out on purpose.
    pub is_declared: bool,
}

/// Where a column's values come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    /// From inside the file.
    Content,
    /// From the partition folder at this depth.
    Folder(usize),
    /// The file's own path.
    Path,
}

impl Columns {
    /// A declared schema may place the file column, and otherwise it comes last.
    pub fn declared(schema: Schema, file_column: Option<&str>) -> Result<Self> {
        let placed = match file_column {
            Some(name) => match_fields(schema.fields(), &[name])?.iter().position(Option::is_some),
            None => None,
        };
        Ok(match placed {
            Some(at) => Self { wanted: schema.into(), path_column: Some(at), is_declared: true },
            None => Self { is_declared: true, ..Self::ending_with(&schema, file_column) },
        })
    }

    pub fn inferred(schema: &Schema, file_column: Option<&str>) -> Result<Self> {
        if let Some(name) = file_column
            && schema.fields().iter().any(|field| field.name().eq_ignore_ascii_case(name))
        {
            let message = format!("the files have a column `{name}` already; choose another name");
            return Err(Error::setting("file_column", message));
        }
        // A writer's notes on a column, such as its id, would only keep equal columns apart.
        let bare = schema.fields().iter().map(|it| Field::clone(it).with_metadata(HashMap::new()));
        Ok(Self::ending_with(&Schema::new(bare.collect_vec()), file_column))
    }

    fn ending_with(schema: &Schema, file_column: Option<&str>) -> Self {
        let path = file_column.map(|name| Arc::new(Field::new(name, DataType::Utf8View, false)));
        let fields = schema.fields().iter().cloned().chain(path).collect_vec();
        Self {
            wanted: Arc::new(Schema::new(fields)),
            path_column: file_column.map(|_| schema.fields().len()),
            is_declared: false,
        }
    }

    /// The columns as results have them.
    pub fn schema(&self) -> SchemaRef {
        let fields = self.wanted.fields().iter().map(|field| schema::without_hints(field));
        Arc::new(Schema::new(fields.collect_vec()))
    }

    /// The source of each column, for files in partition folders with these `keys`.
    pub fn sources(&self, keys: &[String]) -> Result<Vec<Source>> {
        let keys = keys.iter().map(String::as_str).collect_vec();
        let source = |(at, depth): (usize, Option<usize>)| match depth {
            _ if self.path_column == Some(at) => Source::Path,
            Some(depth) => Source::Folder(depth),
            None => Source::Content,
        };
        Ok(match_fields(self.wanted.fields(), &keys)?.into_iter().enumerate().map(source).collect())
    }

    /// The columns that must be found inside such files.
    pub fn content(&self, keys: &[String]) -> Result<SchemaRef> {
        let fields = self.wanted.fields().iter().zip(self.sources(keys)?);
        let inside = fields.filter(|(_, source)| *source == Source::Content);
        Ok(Arc::new(Schema::new(inside.map(|(field, _)| Arc::clone(field)).collect_vec())))
    }

    /// Refuses a column that turns up after the columns were inferred, as it would be lost.
    pub fn check_known(&self, file: &str, found: &Fields) -> Result<()> {
        let new =
            if self.is_declared { None } else { first_new_field(self.wanted.fields(), found)? };
        let Some(new) = new else { return Ok(()) };
        let message = format!(
            "the earlier files have no such column; declare a `schema`, with it or without it: \
             so far it is \"{}\"",
            schema::display(&self.wanted)
        );
        Err(Error::data(Place::source(file).column(new), message))
    }
}

impl Source {
    /// The value that all rows of `file` have in the column `field`. Content has none, so null.
    pub fn value(self, file: &DataFile, field: &Field) -> Result<ScalarValue> {
        let path = file.address.to_string();
        let text = match self {
            Self::Content => return Ok(ScalarValue::try_new_null(field.data_type())?),
            Self::Path => return Ok(ScalarValue::from(path).cast_to(field.data_type())?),
            Self::Folder(depth) => file.folders.get(depth).and_then(Option::as_deref),
        };
        if text.is_none() && !field.is_nullable() {
            let message =
                "its folder stands for null, but the column is required; make it optional";
            return Err(Error::data(Place::source(path).column(field.name()), message));
        }
        partition::value(field.name(), text, field.data_type()).map_err(|mut error| {
            if let Error::Data { place, .. } = &mut error {
                place.source = Some(path);
            }
            error
        })
    }
}
