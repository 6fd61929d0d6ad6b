//! The footers and bytes of Parquet files.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::datatypes::{SchemaRef, TimeUnit};
use datafusion::catalog;
use datafusion::common::internal_datafusion_err;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::metadata::CachedParquetMetaData;
use datafusion::datasource::physical_plan::parquet::{Int96Coercer, ParquetFileReaderFactory};
use datafusion::execution::cache::cache_manager::{CachedFileMetadataEntry, FileMetadataCache};
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::arrow::parquet_to_arrow_schema;
use datafusion::parquet::errors::{ParquetError, Result as ParquetResult};
use datafusion::parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::future::BoxFuture;
use futures::{FutureExt, TryFutureExt};
use object_store::path::Path;
use purvey_core::{Error, Result};

use super::meta_of;
use crate::files::file::OpenFile;

/// Reads footers, through the session's cache of them.
#[derive(Clone, Debug)]
pub(in crate::files) struct Footers {
    cache: Arc<FileMetadataCache>,
    size_hint: Option<usize>,
    /// Of the instants that Spark and Hive write. Nanoseconds would wrap around after 2262.
    int96_unit: TimeUnit,
}

pub(in crate::files) struct Footer {
    pub metadata: Arc<ParquetMetaData>,
    pub schema: SchemaRef,
}

impl Footer {
    pub fn rows(&self) -> u64 {
        let groups = self.metadata.row_groups().iter();
        groups.fold(0, |rows, group| rows.saturating_add_signed(group.num_rows()))
    }
}

impl Footers {
    pub fn of(state: &dyn catalog::Session) -> Result<Self> {
        let options = &state.config_options().execution.parquet;
        let int96_unit = match options.coerce_int96.as_deref() {
            Some("ns") => TimeUnit::Nanosecond,
            Some("us") | None => TimeUnit::Microsecond,
            Some("ms") => TimeUnit::Millisecond,
            Some("s") => TimeUnit::Second,
            Some(_) => return Err(Error::setting("coerce_int96", "must be ns, us, ms or s")),
        };
        let cache = state.runtime_env().cache_manager.get_file_metadata_cache();
        Ok(Self { cache, size_hint: options.metadata_size_hint, int96_unit })
    }

    pub async fn read(&self, file: &Arc<OpenFile>) -> Result<Footer> {
        let metadata = self.metadata(file).await?;
        let (columns, notes) = (
            metadata.file_metadata().schema_descr(),
            metadata.file_metadata().key_value_metadata(),
        );
        let schema = parquet_to_arrow_schema(columns, notes).map_err(|why| blame(file, why))?;
        let coercer = Int96Coercer::new(columns, &schema, &self.int96_unit);
        let schema = coercer.with_timezone(Some("UTC".into())).coerce().unwrap_or(schema);
        Ok(Footer { schema: Arc::new(schema), metadata })
    }

    pub(super) fn reader(&self, file: &Arc<OpenFile>) -> FileReader {
        FileReader { file: Arc::clone(file), footers: self.clone() }
    }

    async fn metadata(&self, file: &Arc<OpenFile>) -> Result<Arc<ParquetMetaData>> {
        // DataFusion's own key leaves out the store, and the tag that tells apart two versions
        // written within one second.
        let meta = meta_of(file);
        let tag = meta.e_tag.as_deref().unwrap_or_default();
        let key = Path::from_iter([file.location.url().as_str(), tag]);
        if let Some(cached) = self.cache.get(&key).filter(|cached| cached.is_valid_for(&meta))
            && let Some(cached) =
                cached.file_metadata.as_any().downcast_ref::<CachedParquetMetaData>()
        {
            return Ok(Arc::clone(cached.parquet_metadata()));
        }

        let mut bytes = self.reader(file);
        let reader = ParquetMetaDataReader::new().with_prefetch_hint(self.size_hint);
        let metadata = reader.load_and_finish(&mut bytes, file.listed.size).await;
        let metadata = Arc::new(metadata.map_err(|why| blame(file, why))?);
        let cached = Arc::new(CachedParquetMetaData::new(Arc::clone(&metadata)));
        self.cache.put(&key, CachedFileMetadataEntry::new(meta, cached));
        Ok(metadata)
    }
}

impl ParquetFileReaderFactory for Footers {
    fn create_reader(
        &self,
        _: usize,
        file: PartitionedFile,
        _: Option<usize>,
        _: &ExecutionPlanMetricsSet,
    ) -> datafusion::error::Result<Box<dyn AsyncFileReader + Send>> {
        Ok(Box::new(self.reader(open_file(&file)?)))
    }
}

pub(super) fn open_file(file: &PartitionedFile) -> datafusion::error::Result<&Arc<OpenFile>> {
    file.extension().ok_or_else(|| internal_datafusion_err!("{} was not planned", file.path()))
}

/// One of our own errors as it is, and any other as a fault of the file.
pub(super) fn blame(file: &OpenFile, error: ParquetError) -> Error {
    match error {
        ParquetError::External(cause) => match cause.downcast::<Error>() {
            Ok(ours) => *ours,
            Err(theirs) => file.broken(theirs),
        },
        other => file.broken(other),
    }
}

pub(super) struct FileReader {
    file: Arc<OpenFile>,
    footers: Footers,
}

impl AsyncFileReader for FileReader {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        self.file.read(range).map_err(carried).boxed()
    }

    fn get_byte_ranges(
        &mut self,
        ranges: Vec<Range<u64>>,
    ) -> BoxFuture<'_, ParquetResult<Vec<Bytes>>> {
        async move { self.file.read_ranges(&ranges).await.map_err(carried) }.boxed()
    }

    fn get_metadata<'a>(
        &'a mut self,
        _: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        self.footers.metadata(&self.file).map_err(carried).boxed()
    }
}

fn carried(error: Error) -> ParquetError {
    ParquetError::External(Box::new(error))
}
