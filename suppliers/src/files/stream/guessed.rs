//! What was guessed about a stream's first files, which holds for all its runs.

use datafusion::arrow::datatypes::Field;
use purvey_core::stream::ReadContext;
use purvey_core::{Error, Result, schema};
use purvey_formats::{BadRows, ReadOptions};
use serde::{Deserialize, Serialize};

use crate::files::FilesOptions;
use crate::files::columns::Columns;
use crate::files::survey::{Group, Reading};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Guessed {
    /// Those that bear on guessing. With other options, the user asks for a new guess.
    options: (ReadOptions, bool, Option<String>),
    columns: Columns,
    pub readings: Vec<Reading>,
}

impl Guessed {
    pub fn new(options: &FilesOptions, columns: Columns, groups: Vec<Group>) -> Self {
        let mut read = options.read.clone();
        (read.bad_rows, read.max_record_bytes) = (BadRows::Fail, None);
        Self {
            options: (read, options.partitions, options.file_column.clone()),
            columns,
            readings: groups.into_iter().map(|group| group.reading).collect(),
        }
    }

    pub fn has_options_of(&self, other: &Self) -> bool {
        self.options == other.options
    }

    /// The plan was made before the checkpoint was opened, from the files that are there `now`.
    /// Refuses one that would give other columns than the earlier runs did.
    pub fn check_still_fits(&self, now: &Self, context: &ReadContext, path: &str) -> Result<()> {
        let (kept, now) = (self.columns.schema(), now.columns.schema());
        let is_kept = |field: &&Field| {
            kept.field_with_name(field.name()).is_ok_and(|was| was.data_type() == field.data_type())
        };
        let changed = context.columns.iter().map(|&at| now.field(at)).find(|field| !is_kept(field));
        let wants_all = context.columns.len() == now.fields().len();
        let lost = kept.fields().iter().find(|was| wants_all && now.index_of(was.name()).is_err());
        let Some(column) = changed.or(lost.map(AsRef::as_ref)) else { return Ok(()) };

        Err(Error::checkpoint(
            context.folder.as_ref().map_or(path.to_owned(), ToString::to_string),
            format!(
                "the files at {path} suggest another column `{}` than when the stream began; \
                 declare the `schema` that you want\n  then: {}\n  now:  {}",
                column.name(),
                schema::display(&kept),
                schema::display(&now),
            ),
        ))
    }
}
