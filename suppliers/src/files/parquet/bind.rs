//! From the columns of one Parquet file to those of the table.
//!
//! DataFusion's own way matches only exact names, and casts 2.9 to 2.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::expressions::{CastExpr, Column, lit};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_expr_adapter::{PhysicalExprAdapter, PhysicalExprAdapterFactory};
use itertools::Itertools;
use purvey_core::schema::{Convert, is_lossless};
use purvey_core::{Error, Place};
use purvey_formats::match_fields;

/// An adapter is told nothing of its file but the schema, so the name rides in that.
const FILE_NAME: &str = "purvey.file";

#[derive(Clone, Debug)]
pub(super) struct Binding {
    /// The columns as they were declared, with their aliases.
    wanted: SchemaRef,
    /// The same columns, as the scan gives them.
    pub scanned: SchemaRef,
}

impl Binding {
    pub fn new(wanted: SchemaRef, scanned: SchemaRef) -> Self {
        Self { wanted, scanned }
    }

    pub fn is_optional(&self, at: usize) -> bool {
        self.wanted.field(at).is_nullable()
    }

    /// For each column, its position in `file`.
    pub fn positions(&self, file: &Schema) -> purvey_core::Result<Vec<Option<usize>>> {
        let names = file.fields().iter().map(|field| field.name().as_str()).collect_vec();
        match_fields(self.wanted.fields(), &names)
    }

    /// The schema that DataFusion is to read the file with.
    pub fn file_schema(&self, name: &str, file: &Schema) -> SchemaRef {
        use DataType::*;
        // It would call bytes text without checking that they are. A dictionary is left for us.
        let guarded = |field: &FieldRef| {
            let scanned = self.scanned.fields().find(field.name());
            match (field.data_type(), scanned.map(|(_, scanned)| scanned.data_type())) {
                (Binary | LargeBinary | BinaryView, Some(Utf8 | LargeUtf8 | Utf8View)) => {
                    let encoded = Dictionary(Box::new(Int32), Box::new(Binary));
                    Arc::new(Field::clone(field).with_data_type(encoded))
                }
                _ => Arc::clone(field),
            }
        };
        let fields = file.fields().iter().map(guarded).collect_vec();
        Arc::new(Schema::new_with_metadata(
            fields,
            HashMap::from([(FILE_NAME.into(), name.into())]),
        ))
    }
}

impl PhysicalExprAdapterFactory for Binding {
    fn create(&self, _: SchemaRef, file: SchemaRef) -> Result<Arc<dyn PhysicalExprAdapter>> {
        Ok(Arc::new(FileBinding { positions: self.positions(&file)?, table: self.clone(), file }))
    }
}

#[derive(Debug)]
struct FileBinding {
    table: Binding,
    file: SchemaRef,
    positions: Vec<Option<usize>>,
}

impl PhysicalExprAdapter for FileBinding {
    fn rewrite(&self, expr: Arc<dyn PhysicalExpr>) -> Result<Arc<dyn PhysicalExpr>> {
        expr.transform_up(|expr| match expr.downcast_ref::<Column>() {
            Some(column) => self.column(column.name()).map(Transformed::yes),
            None => Ok(Transformed::no(expr)),
        })
        .data()
    }
}

impl FileBinding {
    fn column(&self, name: &str) -> Result<Arc<dyn PhysicalExpr>> {
        let Some((at, scanned)) = self.table.scanned.fields().find(name) else {
            // One that the reader makes, such as the row's number.
            return Ok(Arc::new(Column::new_with_schema(name, &self.file)?));
        };
        let (wanted, to) = (self.table.wanted.field(at), scanned.data_type());
        let file_name = self.file.metadata().get(FILE_NAME).map_or("", String::as_str);
        let Some(position) = self.positions[at] else {
            if !wanted.is_nullable() {
                let place = Place::source(file_name).column(name);
                return Err(Error::data(place, "it is required, and not in this file").into());
            }
            return Ok(lit(ScalarValue::try_new_null(to)?));
        };

        let found = self.file.field(position);
        let column = Arc::new(Column::new(found.name(), position));
        // Row groups are pruned through a cast, but not through a function. The bounds of floats
        // leave out NaN, so pruning by them would lose rows that pass `x > 5` or `x <> 1`.
        if !found.data_type().is_floating() {
            if found.data_type() == to {
                return Ok(column);
            }
            if is_lossless(found.data_type(), to) {
                return Ok(Arc::new(CastExpr::new(column, to.clone(), None)));
            }
        }
        let target = if to.is_nested() { wanted } else { scanned };
        let convert = Convert::new(target.clone().with_nullable(true)).in_file(file_name);
        let convert = Arc::new(ScalarUDF::from(convert));
        let call = ScalarFunctionExpr::try_new(convert, vec![column], &self.file, Arc::default())?;
        Ok(Arc::new(call))
    }
}
