//! Which of the listed files are data, and in which format.

use itertools::Itertools;
use purvey_core::{Error, Result};
use purvey_formats::{Compression, Format};
use purvey_storage::{ListedFile, Listing, PathKind};

use super::FilesOptions;

/// Of files that are unfinished, spare copies, or notes for people.
const CLUTTER_EXTENSIONS: [&str; 11] = [
    "bak",
    "crc",
    "crdownload",
    "filepart",
    "inprogress",
    "md",
    "part",
    "partial",
    "swp",
    "temp",
    "tmp",
];

const CLUTTER_NAMES: [&str; 6] =
    ["desktop.ini", "license", "license.txt", "readme", "readme.txt", "thumbs.db"];

pub(super) struct Choice<'a> {
    /// It is unknown only if there are no files.
    pub format: Option<Format>,
    pub files: Vec<&'a ListedFile>,
    /// Files that may be data, but not of this format.
    pub passed_over: Vec<&'a ListedFile>,
}

impl<'a> Choice<'a> {
    /// `settled` is the format that a stream has found so far.
    pub fn of(
        listing: &'a Listing,
        options: &FilesOptions,
        settled: Option<Format>,
    ) -> Result<Self> {
        let is_one_file = matches!(listing.kind, PathKind::File);
        let pattern = options.path.rsplit('/').next().unwrap_or_default();
        // `*.dat` says which files are meant; `*` and `2026-*` do not.
        let is_picked = is_one_file
            || (matches!(listing.kind, PathKind::Glob)
                && pattern.contains('.')
                && pattern != "*.*");
        let wants_clutter = is_one_file || (is_picked && is_clutter(pattern));

        let candidates = listing.files.iter().filter(|file| {
            // Some tools mark a folder on an object store with an empty file.
            let is_marker = file.meta.size == 0 && format_of(file).is_none();
            (wants_clutter || !(is_marker || is_clutter(file.location.name())))
                && !options.exclude.contains(&file.relative)
        });
        let candidates = candidates.collect_vec();

        let told = options.format.or(listing.layout.as_ref().map(|layout| layout.format));
        let format = match told.or(settled) {
            Some(format) => format,
            None if candidates.is_empty() => {
                return Ok(Self { format: None, files: Vec::new(), passed_over: Vec::new() });
            }
            None => from_names(&candidates, &options.path)?,
        };
        let has_own = listing.layout.as_ref().is_some_and(|layout| layout.format == format)
            || candidates.iter().any(|file| format_of(file) == Some(format));
        let (files, passed_over) = candidates.into_iter().partition(|file| match format_of(file) {
            Some(named) if named == format => true,
            None => is_picked || !has_own || (told.is_some() && has_no_extension(file)),
            Some(Format::Text) if matches!(format, Format::Csv | Format::Json) => {
                is_picked || !has_own
            }
            Some(_) => is_picked && !has_own,
        });
        Ok(Self { format: Some(format), files, passed_over })
    }

    /// A few words on the files that are passed over, if there are any.
    pub fn note(&self) -> Option<String> {
        let (first, format) = (&self.passed_over.first()?.relative, self.format?);
        Some(match self.passed_over.len() {
            1 => format!("{first:?} is not read, as its name does not say {format}"),
            all => format!(
                "{first:?} and {} more are not read, as their names do not say {format}",
                all - 1
            ),
        })
    }

    /// The format, if there are files, or at least the columns of a folder that we wrote.
    pub fn format_of_found(&self, listing: &Listing, path: &str) -> Result<Format> {
        let written = listing.layout.as_ref().map(|layout| layout.format);
        if let Some(format) = self.format
            && (!self.files.is_empty() || written == Some(format))
        {
            return Ok(format);
        }
        let message = match self.note() {
            Some(note) => {
                format!("no data file is there: {note}; a glob such as `*.dat` picks any")
            }
            None => "no data file is there".to_owned(),
        };
        Err(Error::not_found(path, message))
    }
}

fn from_names(files: &[&ListedFile], path: &str) -> Result<Format> {
    let named = files.iter().filter_map(|file| Some((format_of(file)?, &file.relative)));
    let mut named = named.unique_by(|(format, _)| *format).collect_vec();
    // Beside data of another format, a text file is a note or a log.
    if named.len() > 1 {
        named.retain(|(format, _)| *format != Format::Text);
    }
    let message = match named[..] {
        [(format, _)] => return Ok(format),
        [] => format!("no name at {path} says it; set it to csv, json, text, parquet or arrow"),
        [(one, this), (other, that), ..] => format!(
            "{path} holds both {one} ({this:?}) and {other} ({that:?}); set it, or use a glob"
        ),
    };
    Err(Error::setting("format", message))
}

fn format_of(file: &ListedFile) -> Option<Format> {
    let written = file.layout.as_ref().map(|layout| layout.format);
    written.or_else(|| Format::of_path(file.location.name()))
}

/// Hive and Hadoop write names such as `000000_0` and `part-00000.gz`.
fn has_no_extension(file: &ListedFile) -> bool {
    let name = file.location.name();
    name.matches('.').count() == usize::from(Compression::of_path(name) != Compression::None)
}

fn is_clutter(name: &str) -> bool {
    let name = name.to_lowercase();
    let extension = name.rsplit_once('.').map(|(_, extension)| extension);
    name.starts_with("~$")
        || name.ends_with('~')
        || name.ends_with("._copying_")
        || CLUTTER_NAMES.contains(&name.as_str())
        || extension.is_some_and(|extension| CLUTTER_EXTENSIONS.contains(&extension))
}
