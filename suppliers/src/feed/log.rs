//! The pushes that a checkpoint holds until they are committed.
//!
//! Each is a file named by its number: Arrow IPC, or nothing for the feed's end, then the CRC-32
//! of the number and those bytes.

use std::collections::BTreeMap;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use purvey_core::{Error, Result};
use purvey_storage::Location;

pub(super) struct Log {
    folder: Location,
    /// The number of a push that failed, and so may or may not have left its file.
    in_doubt: Option<u64>,
    /// No file has a lower number.
    oldest: u64,
}

impl Log {
    /// The log in `folder`, and its pushes by number.
    pub async fn open(folder: Location) -> Result<(Self, BTreeMap<u64, Option<RecordBatch>>)> {
        folder.sweep().await?;
        let mut log = Self { folder, in_doubt: None, oldest: 0 };
        let mut pushes = BTreeMap::new();
        for file in log.folder.list().await? {
            let Ok(number) = file.name.parse() else { continue };
            let bytes = log.folder.child(&file.name)?.get().await?.unwrap_or_default();
            pushes.insert(number, decode(number, &bytes).ok_or_else(|| log.damaged(number))?);
        }
        log.oldest = pushes.keys().next().copied().unwrap_or(0);
        let gap = pushes.keys().zip(log.oldest..).find(|&(&number, expected)| number != expected);
        match gap {
            Some((_, missing)) => Err(log.damaged(missing)),
            None => Ok((log, pushes)),
        }
    }

    pub async fn write(&mut self, number: u64, rows: Option<&RecordBatch>) -> Result<()> {
        let (file, bytes) = (self.folder.child(&name(number))?, encode(number, rows)?);
        if self.in_doubt.replace(number) == Some(number) {
            file.put(bytes).await?;
        } else if !file.create(bytes.clone()).await?
            && file.get().await?.is_none_or(|found| found != bytes)
        {
            self.in_doubt = None;
            let message = "another run is feeding this checkpoint, so the push was not taken";
            return Err(Error::conflict(self.folder.to_string(), message));
        }
        self.in_doubt = None;
        Ok(())
    }

    /// Deletes the pushes before `next` but the last, which tells a restart where to go on.
    pub async fn forget_before(&mut self, next: u64) -> Result<()> {
        // One by one, so that a crash leaves no gap.
        while self.oldest + 1 < next {
            self.folder.child(&name(self.oldest))?.delete().await?;
            self.oldest += 1;
        }
        Ok(())
    }

    pub fn damaged(&self, number: u64) -> Error {
        let message = format!(
            "it is damaged: the feed's file `{}` is missing, cut short or altered; \
             restore the folder from a copy, or use a new checkpoint",
            name(number)
        );
        Error::checkpoint(self.folder.to_string(), message)
    }
}

fn name(number: u64) -> String {
    format!("{number:020}")
}

fn checksum(number: u64, body: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&number.to_le_bytes());
    hasher.update(body);
    hasher.finalize().to_le_bytes()
}

fn encode(number: u64, rows: Option<&RecordBatch>) -> Result<bytes::Bytes> {
    let mut bytes = Vec::new();
    if let Some(rows) = rows {
        let mut writer = StreamWriter::try_new(&mut bytes, rows.schema_ref())?;
        writer.write(rows)?;
        writer.finish()?;
    }
    bytes.extend(checksum(number, &bytes));
    Ok(bytes.into())
}

fn decode(number: u64, bytes: &[u8]) -> Option<Option<RecordBatch>> {
    match bytes.split_last_chunk()? {
        (body, stored) if checksum(number, body) != *stored => None,
        ([], _) => Some(None),
        (body, _) => StreamReader::try_new(body, None).ok()?.next()?.ok().map(Some),
    }
}
