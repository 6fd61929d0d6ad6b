//! Parquet and Arrow IPC files.

use std::mem;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, FieldRef, Fields, IntervalUnit, Schema, SchemaRef};
use datafusion::arrow::ipc::CompressionType;
use datafusion::arrow::ipc::writer::{FileWriter, IpcWriteOptions};
use datafusion::error::DataFusionError;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic;
use datafusion::parquet::errors::ParquetError;
use datafusion::parquet::file::properties::WriterProperties;
use purvey_core::{Error, Result, batch_of, schema};

use super::{File, unsupported};
use crate::{Compression, Format};

/// A row group is held in memory until it ends, so wide rows end it early.
const ROW_GROUP_BYTES: usize = 64 << 20;

pub(super) struct ParquetFile(ArrowWriter<Vec<u8>>);

impl ParquetFile {
    pub(super) fn new(schema: SchemaRef, compression: Option<Compression>) -> Result<Self> {
        let codec = match compression.unwrap_or(Compression::Zstd) {
            Compression::None => basic::Compression::UNCOMPRESSED,
            Compression::Zstd => basic::Compression::ZSTD(basic::ZstdLevel::default()),
            Compression::Gzip => basic::Compression::GZIP(basic::GzipLevel::default()),
            Compression::Snappy => basic::Compression::SNAPPY,
            Compression::Lz4 => basic::Compression::LZ4_RAW,
            other => return Err(unsupported(other, Format::Parquet, "zstd, snappy, gzip, lz4")),
        };
        if let Some(odd) = schema.fields().iter().find(|field| !fits_parquet(field.data_type())) {
            return Err(Error::schema(format!(
                "column `{}` is {}, which Parquet cannot hold; cast it, or write Arrow",
                odd.name(),
                schema::display_type(odd.data_type()),
            )));
        }
        let properties = WriterProperties::builder().set_compression(codec).build();
        ArrowWriter::try_new(Vec::new(), schema, Some(properties)).map(Self).map_err(failed)
    }
}

impl File for ParquetFile {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.0.write(batch).map_err(failed)?;
        if self.0.in_progress_size() >= ROW_GROUP_BYTES {
            self.0.flush().map_err(failed)?;
        }
        Ok(self.0.sync()?)
    }

    fn take(&mut self) -> Vec<u8> {
        mem::take(self.0.inner_mut())
    }

    fn pending(&self) -> usize {
        self.0.in_progress_size()
    }

    fn memory(&self) -> usize {
        self.0.memory_size()
    }

    fn finish(self: Box<Self>) -> Result<Vec<u8>> {
        self.0.into_inner().map_err(failed)
    }
}

fn failed(error: ParquetError) -> Error {
    DataFusionError::from(error).into()
}

fn fits_parquet(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        Union(..) | Interval(IntervalUnit::MonthDayNano) => false,
        Struct(members) => members.iter().all(|member| fits_parquet(member.data_type())),
        List(item) | LargeList(item) | FixedSizeList(item, _) | Map(item, _) => {
            fits_parquet(item.data_type())
        }
        Dictionary(_, values) => fits_parquet(values),
        _ => true,
    }
}

pub(super) struct ArrowFile {
    writer: FileWriter<Vec<u8>>,
    schema: SchemaRef,
}

impl ArrowFile {
    pub(super) fn new(schema: &Schema, compression: Option<Compression>) -> Result<Self> {
        let codec = match compression.unwrap_or(Compression::None) {
            Compression::None => None,
            Compression::Zstd => Some(CompressionType::ZSTD),
            Compression::Lz4 => Some(CompressionType::LZ4_FRAME),
            other => return Err(unsupported(other, Format::Arrow, "zstd, lz4")),
        };
        let fields: Fields = schema.fields().iter().map(self_contained).collect();
        let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
        let options = IpcWriteOptions::default().try_with_compression(codec)?;
        Ok(Self { writer: FileWriter::try_new_with_options(Vec::new(), &schema, options)?, schema })
    }
}

impl File for ArrowFile {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let columns = batch.columns().iter().zip(self.schema.fields());
        let columns = columns.map(|(column, field)| cast(column, field.data_type()));
        let batch = batch_of(&self.schema, columns.collect::<Result<_, _>>()?, batch.num_rows())?;
        Ok(self.writer.write(&batch)?)
    }

    fn take(&mut self) -> Vec<u8> {
        mem::take(self.writer.get_mut())
    }

    fn finish(self: Box<Self>) -> Result<Vec<u8>> {
        Ok(self.writer.into_inner()?)
    }
}

/// An IPC file has one dictionary for a column, while each batch comes with its own. And a
/// view would bring along its whole buffer, with the text of rows that are not written.
fn self_contained(field: &FieldRef) -> FieldRef {
    use DataType::*;
    let data_type = match field.data_type() {
        Dictionary(_, values) => values.as_ref().clone(),
        Utf8View => Utf8,
        BinaryView => Binary,
        Struct(members) => Struct(members.iter().map(self_contained).collect()),
        List(item) => List(self_contained(item)),
        LargeList(item) => LargeList(self_contained(item)),
        FixedSizeList(item, size) => FixedSizeList(self_contained(item), *size),
        Map(entries, sorted) => Map(self_contained(entries), *sorted),
        _ => return Arc::clone(field),
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}
