//! Writing bad rows where they can be looked at and mended.

use purvey_core::{Error, Result, Session};
use purvey_formats::{BadRow, Encoder, Format, WriteOptions};
use purvey_storage::{Address, Listing, Location};

use super::FilesOptions;
use super::file::OpenFile;

/// Of the data file's name, in that of its rejects. With the rest it stays under a disk's 255 bytes.
const NAME_CHARACTERS: usize = 48;

/// The folder that the options name, unless its files would be read as data.
pub(super) fn folder(
    session: &Session,
    options: &FilesOptions,
    listing: &Listing,
) -> Result<Option<Address>> {
    let Some(path) = &options.rejects else { return Ok(None) };
    let folder = Location::resolve(session, path)?;
    let is_hidden = |inner: &str| inner.split('/').any(|name| name.starts_with(['_', '.']));
    // `*.csv` does not reach into other folders, as `*` and `**/*.csv` do.
    let whole = Location::resolve(session, &options.path)?;
    let pattern = listing.base.path_to(&whole).unwrap_or_default();
    let is_shallow = pattern.contains('.') && !pattern.contains('/') && !pattern.ends_with('*');
    let is_read = |inner: &str| match inner {
        "" => !is_shallow || Format::of_path(pattern).is_none_or(|it| it == Format::Json),
        _ => !is_shallow && !is_hidden(inner),
    };
    if listing.base.path_to(&folder).is_some_and(is_read) {
        let message = format!(
            "{folder} is inside {}, which is read; put it elsewhere, or start its name with `_`",
            listing.base
        );
        return Err(Error::setting("rejects", message));
    }
    Ok(Some(folder.address()))
}

/// Writes some bad rows of `file` as one file of JSON lines.
///
/// The name follows from the rows, so that reading the same file again adds nothing, in any build.
pub(super) async fn write(folder: &Location, file: &OpenFile, rows: &[BadRow]) -> Result<()> {
    let mut encoder = Encoder::new(Format::Json, BadRow::schema(), &WriteOptions::default())?;
    let lines = [encoder.write(&BadRow::to_batch(rows)?)?, encoder.finish()?].concat();

    // Two sums, as one alone would soon be the same for two of many files called `data.csv`.
    let of_file = crc32fast::hash(format!("{} {}", file.name, file.listed.modified).as_bytes());
    let of_rows = crc32fast::hash(&lines);
    let source = file.location.name().trim_start_matches(['_', '.', '~']);
    let source: String = source.chars().take(NAME_CHARACTERS).collect();
    let line = rows.first().and_then(|row| row.line).unwrap_or_default();
    folder.child(&format!("{source}-{line}-{of_file:08x}{of_rows:08x}.jsonl"))?.put(lines).await
}
