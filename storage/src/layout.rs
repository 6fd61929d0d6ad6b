//! What a folder remembers of how it was written.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use purvey_core::schema::{display_type, is_lossless};
use purvey_core::{Error, Result};
use purvey_formats::{Format, ReadOptions, WriteOptions, match_columns};
use serde::{Deserialize, Serialize};

use crate::Location;
use crate::log::Log;

/// The columns and dialect of a folder, with which reading it guesses and drops nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Layout {
    /// The format of the files.
    pub format: Format,
    /// All columns in the order written, those of `partition_by` included. An older file may lack
    /// a column, or hold it in a narrower type.
    pub schema: SchemaRef,
    /// The columns that are folder names, outermost first. The files do not hold them.
    pub partition_by: Vec<String>,
    /// The dialect.
    pub options: WriteOptions,
}

impl Layout {
    /// A layout. `partition_by` holds exact names of columns.
    pub fn new(
        format: Format,
        schema: SchemaRef,
        partition_by: Vec<String>,
        options: WriteOptions,
    ) -> Self {
        Self { format, schema, partition_by, options }
    }

    /// The layout of the last write to `folder`, if purvey ever wrote there.
    pub async fn of(folder: &Location) -> Result<Option<Arc<Self>>> {
        Ok(Log::of(folder)?.newest().await?.and_then(|record| record.layout))
    }

    /// The columns inside the files.
    pub fn file_schema(&self) -> SchemaRef {
        let inside = self.schema.fields().iter().filter(|f| !self.partition_by.contains(f.name()));
        let inside: Vec<_> = inside.cloned().collect();
        Arc::new(Schema::new_with_metadata(inside, self.schema.metadata().clone()))
    }

    /// The options that read the files back as they were written.
    pub fn read_options(&self) -> ReadOptions {
        let mut options = self.options.read_options(self.format);
        // Appends may differ in this, and each file's name tells.
        options.compression = None;
        options
    }

    /// The layout of `folder` once files of the layout `added` are beside those of this one.
    pub(crate) fn joined(&self, added: &Self, folder: &Location) -> Result<Self> {
        let keep = |key: &str, theirs: String| {
            let message = format!(
                "{folder} was written with {key} = {theirs}; use that, another folder, \
                 or save_mode `overwrite`"
            );
            Err(Error::setting(key, message))
        };
        let dialect = |options: &WriteOptions| {
            [
                ("delimiter", format!("{:?}", options.delimiter.unwrap_or(','))),
                ("header", options.header.unwrap_or(true).to_string()),
                ("spreadsheet", options.spreadsheet.to_string()),
            ]
        };
        if self.format != added.format {
            let message = format!(
                "{folder} holds {} files, so {} files cannot go there; use another folder",
                self.format, added.format
            );
            return Err(Error::setting("format", message));
        }
        if self.partition_by != added.partition_by {
            return keep("partition_by", format!("{:?}", self.partition_by));
        }
        let mut settings = dialect(&self.options).into_iter().zip(dialect(&added.options));
        if let Some(((key, theirs), _)) = settings.find(|(theirs, ours)| theirs != ours) {
            return keep(key, theirs);
        }
        let joined =
            Self { schema: joined_schema(&self.schema, &added.schema, folder)?, ..self.clone() };
        if self.options.header == Some(false)
            && names(&self.file_schema()) != names(&added.file_schema())
        {
            return Err(Error::schema(format!(
                "the files of {folder} have no header, so new ones need the same columns in the \
                 same order: {}",
                names(&self.file_schema()).join(", ")
            )));
        }
        Ok(joined)
    }
}

fn names(schema: &Schema) -> Vec<&str> {
    schema.fields().iter().map(|field| field.name().as_str()).collect()
}

fn joined_schema(old: &Schema, new: &Schema, folder: &Location) -> Result<SchemaRef> {
    let optional = |field: &FieldRef| Field::clone(field).with_nullable(true);
    let mut fields = Vec::new();
    for field in old.fields() {
        let Some((_, added)) = new.fields().find(field.name()) else {
            fields.push(optional(field));
            continue;
        };
        fields.push(wider_field(field, added).ok_or_else(|| {
            Error::schema(format!(
                "column `{}` is {} in {folder}, and {} here; cast it, or use save_mode `overwrite`",
                field.name(),
                display_type(field.data_type()),
                display_type(added.data_type()),
            ))
        })?);
    }
    for added in new.fields().iter().filter(|added| old.fields().find(added.name()).is_none()) {
        // A reader would fill each of two such columns from the other's files.
        if let [Some(like)] = match_columns(&[added.name()], &names(old))?[..] {
            return Err(Error::schema(format!(
                "column `{}` is spelt `{}` in {folder}; rename it",
                added.name(),
                old.field(like).name(),
            )));
        }
        fields.push(optional(added));
    }
    Ok(Arc::new(Schema::new_with_metadata(fields, old.metadata().clone())))
}

/// A field that holds every value of both, if one's type does.
///
/// A reader's union of files goes further, to types that may fail on a value. An append must not,
/// as it would commit a folder that cannot be read.
fn wider_field(old: &Field, new: &Field) -> Option<Field> {
    use DataType::{LargeList, List, Map, Null, Struct};
    let data_type = match (old.data_type(), new.data_type()) {
        (old, new) if old == new || *new == Null || is_lossless(new, old) => old.clone(),
        (old, new) if *old == Null || is_lossless(old, new) => new.clone(),
        (List(old), List(new) | LargeList(new)) => List(wider_field(old, new)?.into()),
        (LargeList(old), List(new) | LargeList(new)) => LargeList(wider_field(old, new)?.into()),
        (Map(old, _), Map(new, _)) => {
            // The names of a map's key and value mean nothing.
            let (Struct(ours), Struct(theirs)) = (old.data_type(), new.data_type()) else {
                return None;
            };
            let pair = ours.iter().zip(theirs).map(|(old, new)| wider_field(old, new));
            Map(
                Field::clone(old).with_data_type(Struct(pair.collect::<Option<_>>()?)).into(),
                false,
            )
        }
        (Struct(old), Struct(new)) if old.len() == new.len() => {
            let members = old.iter().map(|member| wider_field(member, new.find(member.name())?.1));
            Struct(members.collect::<Option<_>>()?)
        }
        _ => return None,
    };
    Some(
        old.clone().with_data_type(data_type).with_nullable(old.is_nullable() || new.is_nullable()),
    )
}
