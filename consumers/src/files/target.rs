//! From the settings and the columns to what will be written, or to why it cannot be.

use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::schema::display_type;
use purvey_core::stream::OutputMode;
use purvey_core::{Error, Result, Session, names};
use purvey_formats::{Compression, Encoder, Format, WriteOptions};
use purvey_storage::write::SaveMode;
use purvey_storage::{Address, Layout, Location, partition};
use serde::{Deserialize, Serialize};

use super::WriteFiles;

const DEFAULT_FILE_SIZE: u64 = 256 << 20;

/// Leaves room below the largest file that S3 can copy into place.
const LARGEST_FILE_SIZE: u64 = 4 << 30;

/// The settings of a write, checked and with nothing left to choose.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Target {
    pub address: Address,
    pub layout: Arc<Layout>,
    /// When a folder's file is full. `None` says that the target is one file.
    pub file_size: Option<u64>,
}

impl WriteFiles {
    /// The target as the store has it: a folder that exists is one whatever its name.
    pub(super) async fn target(
        &self,
        session: &Session,
        schema: &SchemaRef,
    ) -> Result<(Location, Target)> {
        let location = Location::resolve(session, self.path()?)?;
        // One may be allowed to write a file and not to list.
        let is_file = self.looks_like_a_file()? && !location.is_folder().await.unwrap_or(false);
        let format = match self.format {
            None if !is_file => Layout::of(&location).await?.map(|layout| layout.format),
            given => given,
        };
        let target = self.checked(location.address(), is_file, format, schema)?;
        Ok((location, target))
    }

    /// The target as far as it is known without asking its store.
    pub(super) fn assumed_target(&self, schema: &SchemaRef) -> Result<Target> {
        self.checked(Address::parse(self.path()?)?, self.looks_like_a_file()?, self.format, schema)
    }

    pub(super) fn looks_like_a_file(&self) -> Result<bool> {
        let address = Address::parse(self.path()?)?;
        let is_folder = self.path()?.ends_with('/') || self.path.is_dir();
        Ok(address.extension().is_some() && !is_folder)
    }

    pub(super) fn refuse_for_stream(&self, output_mode: OutputMode, is_file: bool) -> Result<()> {
        if output_mode == OutputMode::Update {
            return Err(Error::unstreamable(
                "files cannot take the output_mode `update`, as a written row cannot be changed",
                "use `append` with a watermark and a window, or `complete`",
            ));
        }
        if self.save_mode.is_some() {
            let message = "a stream takes none; its output_mode says whether files are added \
                           (`append`) or replaced (`complete`)";
            return Err(Error::setting("save_mode", message));
        }
        if is_file {
            return Err(self.needs_folder("path", "a stream"));
        }
        Ok(())
    }

    fn path(&self) -> Result<&str> {
        self.path.to_str().ok_or_else(|| Error::setting("path", "it must be Unicode"))
    }

    fn checked(
        &self,
        address: Address,
        is_file: bool,
        format: Option<Format>,
        schema: &SchemaRef,
    ) -> Result<Target> {
        let (format, options, file_size) = if is_file {
            let (format, options) = self.of_one_file(address.name(), format)?;
            (format, options, None)
        } else {
            let format = format.or(Format::of_path(address.name())).unwrap_or(Format::Parquet);
            (format, self.options.clone(), Some(self.file_size()?))
        };
        let layout = Layout::new(format, Arc::clone(schema), self.partitions(schema)?, options);
        if layout.file_schema().fields().is_empty() {
            return Err(match layout.partition_by.is_empty() {
                true => Error::schema("a dataset with no columns cannot be written"),
                false => Error::setting("partition_by", "it must leave a column for the files"),
            });
        }
        Encoder::new(format, layout.file_schema(), &layout.options)?;
        Ok(Target { address, layout: Arc::new(layout), file_size })
    }

    /// A file's name must not promise another format or compression than it has.
    fn of_one_file(&self, name: &str, given: Option<Format>) -> Result<(Format, WriteOptions)> {
        if !self.partition_by.is_empty() {
            return Err(self.needs_folder("partition_by", "it"));
        }
        if self.target_file_size.is_some() {
            return Err(self.needs_folder("target_file_size", "it"));
        }
        if let Some(mode @ (SaveMode::Append | SaveMode::OverwritePartitions)) = self.save_mode {
            return Err(self.needs_folder("save_mode", &format!("`{mode}`")));
        }
        let format = match (given, Format::of_path(name)) {
            // `.txt` and `.log` promise only text.
            (Some(given @ (Format::Csv | Format::Json)), Some(Format::Text)) => given,
            (Some(given), Some(named)) if given != named => {
                let message =
                    format!("`{name}` would hold {given}; name it `.{}`", given.extension());
                return Err(Error::setting("format", message));
            }
            (given, named) => given.or(named).ok_or_else(|| {
                let message = format!(
                    "the name `{name}` does not tell it; give parquet, csv, json or arrow, \
                     or end the path with `/` for a folder"
                );
                Error::setting("format", message)
            })?,
        };
        let mut options = self.options.clone().for_path(name);
        if format != Format::Csv {
            options.delimiter = self.options.delimiter;
        }
        let outer = match format {
            Format::Parquet | Format::Arrow => Compression::None,
            _ => options.compression.unwrap_or(Compression::None),
        };
        if outer != Compression::of_path(name) {
            let ending = options.extension(format);
            let message =
                format!("the name `{name}` does not fit it; end the name with `.{ending}`");
            return Err(Error::setting("compression", message));
        }
        Ok((format, options))
    }

    fn file_size(&self) -> Result<u64> {
        match self.target_file_size.unwrap_or(DEFAULT_FILE_SIZE) {
            size @ 1..=LARGEST_FILE_SIZE => Ok(size),
            size => {
                let message = format!("must be from 1 byte to 4 GiB, not {size}");
                Err(Error::setting("target_file_size", message))
            }
        }
    }

    /// The exact names of the partition columns.
    fn partitions(&self, schema: &SchemaRef) -> Result<Vec<String>> {
        let refuse = |message: String| Error::setting("partition_by", message);
        if self.partition_by.is_empty() && self.save_mode == Some(SaveMode::OverwritePartitions) {
            return Err(refuse("`overwrite_partitions` needs it; name the columns".into()));
        }
        let mut columns = Vec::new();
        for wanted in &self.partition_by {
            let field = names::column(schema, wanted).map_err(|why| refuse(why.to_string()))?;
            let name = field.name();
            if columns.contains(name) {
                return Err(refuse(format!("`{name}` is named twice")));
            }
            if name.is_empty() {
                return Err(refuse("a column with no name cannot name a folder; rename it".into()));
            }
            if !partition::can_hold(field.data_type()) {
                let data_type = display_type(field.data_type());
                return Err(refuse(format!(
                    "`{name}` is {data_type}, which cannot name a folder; use a column of text, \
                     numbers, booleans, dates or times"
                )));
            }
            columns.push(name.clone());
        }
        Ok(columns)
    }

    fn needs_folder(&self, key: &str, what: &str) -> Error {
        let message = format!(
            "{what} needs a folder, and {} is one file; drop the extension, or end the path with `/`",
            self.path.display()
        );
        Error::setting(key, message)
    }
}
