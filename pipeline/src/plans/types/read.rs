//! The `files` supplier.

use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::prelude::lit;
use purvey_core::{Dataset, Result, SupplierExt};
use purvey_suppliers::{Files, FilesOptions};

use super::{Context, Made, SchemaUse};
use crate::graph::{Body, Step, Store};
use crate::plans::section::Section;
use crate::plans::values::{Size, rebased};

pub(super) fn supplier(section: &mut Section, context: &Context<'_>) -> Option<Made> {
    let mut options = options(section)?;
    options.schema = context.schema.map(|schema| purvey_core::schema::display(schema));
    let (declared, file_column) = (context.schema.cloned(), options.file_column.clone());
    let columns =
        move |written: Dataset| as_read(written, declared.as_ref(), file_column.as_deref());
    let store = Some(Store::Read { path: options.path.clone(), columns: Step::new(columns) });
    let body = Body::Input(Files::from(options).boxed());
    Some(Made { store, schema_use: SchemaUse::Nothing, ..Made::new(body) })
}

/// The keys that are left in `section`, with their paths starting at the plan's folder.
pub(in crate::plans) fn options(section: &mut Section) -> Option<FilesOptions> {
    let max_bytes = section.take::<Size>("max_bytes");
    let mut options: FilesOptions = section.rest()?;
    options.max_bytes = max_bytes.map(|Size(bytes)| bytes);
    options.path = rebased(&section.folder, &options.path);
    options.rejects = options.rejects.map(|rejects| rebased(&section.folder, &rejects));
    Some(options)
}

/// No rows, with the columns that files which hold `written` will be read with.
fn as_read(
    written: Dataset,
    declared: Option<&SchemaRef>,
    file_column: Option<&str>,
) -> Result<Dataset> {
    let dataset = match declared {
        Some(schema) => Dataset::from_batches(written.get_session(), Arc::clone(schema), vec![])?,
        None => written,
    };
    file_column.into_iter().try_fold(dataset, |dataset, name| dataset.with_column(name, lit("")))
}
