//! The numbered records under a folder's `_purvey/`.
//!
//! A record is made only if its number is free, so the records put all writers in one order. A
//! write takes two: one that begins it, after which it puts its files in place, and one that
//! commits it. Any other writer may take that second number to abort it instead. Each record holds
//! the whole state, so only the newest is ever read and compacting is deleting.

mod name;
mod record;

use std::time::SystemTime;

use object_store::PutMode;
use purvey_core::{Error, Place, Result};

pub(crate) use name::{PartName, random_tag, tag_of};
pub(crate) use record::{Pending, Record, Stamp};

use crate::Location;

/// The name of the folder that holds the records.
pub(crate) const RECORDS: &str = "_purvey";

const SUFFIX: &str = ".commit";

/// A listing is not atomic. With this many records kept, one that runs beside a writer still
/// finds some.
const KEPT: usize = 8;

/// How often the newest record may be compacted away between listing and reading it.
const READS: usize = 20;

#[derive(Clone, Debug)]
pub(crate) struct Log {
    records: Location,
}

impl Log {
    pub fn of(folder: &Location) -> Result<Self> {
        Ok(Self { records: folder.child(RECORDS)? })
    }

    /// The folder that holds the records.
    pub fn location(&self) -> &Location {
        &self.records
    }

    pub async fn newest(&self) -> Result<Option<Record>> {
        Ok(self.newest_with_time().await?.map(|(record, _)| record))
    }

    /// The newest record, and when it was made by the store's clock.
    pub async fn newest_with_time(&self) -> Result<Option<(Record, SystemTime)>> {
        for _ in 0..READS {
            let Some((number, made)) = self.numbers().await?.pop() else { return Ok(None) };
            let file = self.records.child(&file_name(number))?;
            let Some(bytes) = file.get().await? else { continue };
            let record = Record::decode(&bytes, &file)?;
            if record.number != number {
                let message = format!("this is commit record {}; rename it back", record.number);
                return Err(Error::data(Place::source(file.to_string()), message));
            }
            return Ok(Some((record, made)));
        }
        let message = "its records change faster than they can be read; try again";
        Err(Error::conflict(self.records.to_string(), message))
    }

    /// Adds `record`, and says whether it is now the newest. If not, another writer took its
    /// number or has gone on from it. `draft` is a free path under the records' folder.
    pub async fn append(&self, record: &Record, draft: &str) -> Result<bool> {
        let file = self.records.child(&file_name(record.number))?;
        if !file.put_by_way_of(draft, record.encode()?.into(), PutMode::Create).await? {
            return Ok(false);
        }
        // The number may have been free only because its record was compacted away.
        let numbers = self.numbers().await?;
        if numbers.len() >= 2 * KEPT {
            let old = numbers[..numbers.len() - KEPT].iter().map(|(number, _)| file_name(*number));
            // The next writer tries again.
            self.records.delete_children(old.collect::<Vec<_>>()).await.ok();
        }
        Ok(numbers.last().is_some_and(|(newest, _)| *newest == record.number))
    }

    /// The records' numbers in order, with their times.
    async fn numbers(&self) -> Result<Vec<(u64, SystemTime)>> {
        let numbered = self.records.list().await?.into_iter().filter_map(|entry| {
            let number = entry.name.strip_suffix(SUFFIX)?.parse().ok()?;
            (entry.name == file_name(number)).then(|| (number, entry.meta.last_modified.into()))
        });
        Ok(numbered.collect())
    }
}

fn file_name(number: u64) -> String {
    format!("{number:020}{SUFFIX}")
}
