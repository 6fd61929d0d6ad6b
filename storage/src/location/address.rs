//! The part of a location that a plan may hold.

use std::fmt;

use purvey_core::Result;
use serde::{Deserialize, Serialize};
use url::Url;

use super::parse;

/// After a dot, a longer word is more likely the end of a folder's name.
const LONGEST_EXTENSION: usize = 8;

/// Where a [`Location`](super::Location) is, without its store: the part that a plan may hold. It has no secret.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Address {
    /// The scheme and host.
    pub(super) store: Url,
    /// The key in the store, with no `/` at either end.
    pub(super) path: String,
    /// The user's own spelling, for messages.
    pub(super) shown: String,
}

impl Address {
    /// Reads a local path or a URL.
    ///
    /// A relative path starts at the current folder. After the host, a URL is plain text, as it is
    /// for the clouds' own tools: `%`, `#` and spaces are themselves. Only `file:` URLs are
    /// percent-decoded.
    pub fn parse(text: &str) -> Result<Self> {
        parse::address(text)
    }

    /// The last part of the path.
    pub fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    /// See [`Location::extension`](super::Location::extension).
    pub fn extension(&self) -> Option<&str> {
        extension(self.name())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.shown)
    }
}

pub(super) fn extension(name: &str) -> Option<&str> {
    let (stem, extension) = name.rsplit_once('.')?;
    let is_a_kind = extension.len() <= LONGEST_EXTENSION
        && extension.starts_with(|first: char| first.is_ascii_alphabetic())
        && extension.bytes().all(|byte| byte.is_ascii_alphanumeric());
    (is_a_kind && !stem.is_empty()).then_some(extension)
}
