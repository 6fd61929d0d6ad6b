//! Files as a stream: one partition, in which each file is taken once.

mod ahead;
mod guessed;
mod parts;
mod position;
mod reader;
mod slices;
mod stock;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use itertools::Itertools;
use purvey_core::stream::{ReadContext, StreamSource};
use purvey_core::{Error, Result, Session};
use purvey_storage::{Address, Listing, Location, PathKind};

use guessed::Guessed;
use position::Position;
use reader::FileReader;

use super::FilesOptions;
use super::choice::Choice;
use super::columns::Columns;
use super::survey::survey;

#[derive(Clone, Debug)]
pub(super) struct FileStream {
    options: FilesOptions,
    /// The same however the path is spelt.
    url: String,
    columns: Columns,
    /// There is none if the columns are declared.
    guessed: Option<Guessed>,
    rejects: Option<Address>,
}

impl FileStream {
    pub async fn new(
        session: &Session,
        options: &FilesOptions,
        declared: Option<Schema>,
        listing: Listing,
        rejects: Option<Address>,
    ) -> Result<Self> {
        let choice = Choice::of(&listing, options, None)?;
        if let Some(format) = choice.format {
            options.read_options(format)?;
        }
        let (columns, guessed) = match declared {
            // Nothing is sampled, so how a file is read does not depend on when it came.
            Some(declared) => (Columns::declared(declared, options.file_column.as_deref())?, None),
            None => {
                let format = choice.format_of_found(&listing, &options.path).map_err(|_| {
                    let message = "no file is there yet to learn the columns from; declare a \
                                   `schema`, and the stream waits for files";
                    Error::not_found(options.path.clone(), message)
                })?;
                let (columns, groups) =
                    survey(session, options, None, &listing, format, &choice.files).await?;
                (columns.clone(), Some(Guessed::new(options, columns, groups)))
            }
        };
        if matches!(listing.kind, PathKind::Missing) {
            tracing::warn!("{} does not exist yet; the stream waits for it", options.path);
        }
        let url = Location::resolve(session, &options.path)?.url().into();
        Ok(Self { options: options.clone(), url, columns, guessed, rejects })
    }
}

#[async_trait]
impl StreamSource for FileStream {
    type Reader = FileReader;

    fn name(&self) -> String {
        format!("files at {}", self.url)
    }

    fn describe(&self) -> String {
        let how = match &self.guessed {
            Some(guessed) => guessed.readings.iter().map(|reading| &reading.guess).join("; "),
            None => "schema declared".to_owned(),
        };
        format!("files at {}, read as [{how}]", self.options.path)
    }

    fn schema(&self) -> Result<SchemaRef> {
        Ok(self.columns.schema())
    }

    async fn open(&self, context: ReadContext, position: Option<Position>) -> Result<FileReader> {
        let mut position = position.unwrap_or_default();
        position.guessed = match (position.guessed, &self.guessed) {
            (Some(kept), Some(now)) if kept.has_options_of(now) => {
                kept.check_still_fits(now, &context, &self.options.path)?;
                Some(kept)
            }
            (_, now) => now.clone(),
        };
        // A range may be read again before any listing has made the stores.
        for path in [Some(&self.options.path), self.options.rejects.as_ref()].into_iter().flatten()
        {
            Location::resolve(&context.session, path)?;
        }
        Ok(FileReader::new(self.clone(), context, position))
    }

    fn is_same(&self, other: &Self) -> bool {
        self.options == other.options && self.columns == other.columns
    }
}
