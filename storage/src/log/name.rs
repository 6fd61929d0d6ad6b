//! The names of the data files that we write.

use std::fmt;

use uuid::Uuid;

/// The length of a folder's or a writer's tag.
const TAG: usize = 8;

/// `part-{attempt}-{folder}{writer}-{index}.{extension}`, which is never used twice.
///
/// A name says which commit its file belongs to, so the records need not list the live files.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PartName<'a> {
    /// The number of the record that began the commit.
    pub attempt: u64,
    /// The tag of the folder, which tells its own files from copies of another's.
    pub folder: &'a str,
    /// The tag of the write, or of the stream.
    pub writer: &'a str,
    pub index: usize,
    pub extension: &'a str,
}

impl<'a> PartName<'a> {
    /// Reads the last name of `path`.
    pub fn of(path: &'a str) -> Option<Self> {
        let name = path.rsplit('/').next()?.strip_prefix("part-")?;
        let (attempt, rest) = name.split_once('-')?;
        let (tags, rest) = rest.split_once('-')?;
        let (index, extension) = rest.split_once('.')?;
        if tags.len() != 2 * TAG || !tags.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return None;
        }
        let (folder, writer) = tags.split_at(TAG);
        let (attempt, index) = (attempt.parse().ok()?, index.parse().ok()?);
        Some(Self { attempt, folder, writer, index, extension })
    }
}

impl fmt::Display for PartName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { attempt, folder, writer, index, extension } = self;
        write!(f, "part-{attempt:08}-{folder}{writer}-{index:05}.{extension}")
    }
}

pub(crate) fn random_tag() -> String {
    format!("{:08x}", Uuid::new_v4().as_fields().0)
}

/// A tag that is the same whenever `text` is.
pub(crate) fn tag_of(text: &str) -> String {
    format!("{:08x}", crc32fast::hash(text.as_bytes()))
}
