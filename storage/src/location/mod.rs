//! A file or a folder on a local disk or an object store, and what can be done to one.

mod address;
mod disk;
mod parse;
mod requests;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::ObjectStore;
use object_store::path::Path;
use purvey_core::{Error, Result, Session};
use url::Url;

pub use address::Address;
use address::extension;
pub(crate) use disk::{delete_where, make_folder};
pub use parse::redact;
pub use requests::Entry;

/// A file or a folder, together with its store. It need not exist.
///
/// It is displayed as the user wrote it. Every write through it is atomic, and is on the disk, not
/// only in the page cache, when the call returns.
#[derive(Clone)]
pub struct Location {
    store: Arc<dyn ObjectStore>,
    store_url: Arc<Url>,
    path: Path,
    shown: String,
}

impl Location {
    /// The location that a local path or a URL names. See [`Address::parse`].
    pub fn resolve(session: &Session, text: &str) -> Result<Self> {
        let address = Address::parse(text)?;
        Self::on(session.store(&address.store)?, &address)
    }

    /// The location whose [`url`](Self::url) this is.
    pub fn from_url(session: &Session, url: &Url) -> Result<Self> {
        match (url.scheme(), Path::from_url_path(url.path())) {
            ("file", _) | (_, Err(_)) => Self::resolve(session, url.as_str()),
            (_, Ok(path)) => {
                Self::resolve(session, &format!("{}/{path}", &url[..url::Position::BeforePath]))
            }
        }
    }

    /// The location of an address that came in a plan.
    pub fn at(runtime: &RuntimeEnv, address: &Address) -> Result<Self> {
        Self::on(runtime.object_store_registry.get_store(&address.store)?, address)
    }

    fn on(store: Arc<dyn ObjectStore>, address: &Address) -> Result<Self> {
        let path = parse::key(&address.path, &address.shown)?;
        Ok(Self {
            store,
            store_url: address.store.clone().into(),
            path,
            shown: address.to_string(),
        })
    }

    /// What a plan holds instead of this location.
    pub fn address(&self) -> Address {
        let store = Url::clone(&self.store_url);
        Address { store, path: self.path.to_string(), shown: self.shown.clone() }
    }

    /// The store. Writes that go straight to it are not synced to a local disk.
    pub fn store(&self) -> &Arc<dyn ObjectStore> {
        &self.store
    }

    /// The name under which DataFusion's scans find the store.
    pub fn store_url(&self) -> Result<ObjectStoreUrl> {
        Ok(ObjectStoreUrl::parse(self.store_url.as_str())?)
    }

    /// The key in the store.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The last part of the path.
    pub fn name(&self) -> &str {
        self.path.filename().unwrap_or_default()
    }

    /// What follows the last dot of the name, if it looks like a kind of file. Neither `v1.2` nor
    /// `.cache` has one.
    pub fn extension(&self) -> Option<&str> {
        extension(self.name())
    }

    /// A URL that is the same however the location was spelt, and from whichever folder.
    pub fn url(&self) -> Url {
        let mut url = Url::clone(&self.store_url);
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.clear().extend(self.path.parts());
        }
        url
    }

    /// A file or folder inside this one. `relative` is plain text with `/` between its parts, none
    /// of which may be empty, `.` or `..`.
    pub fn child(&self, relative: &str) -> Result<Self> {
        let shown = self.shown_with(relative);
        if relative.split('/').any(str::is_empty) {
            return Err(Error::setting("path", format!("{shown:?} has an empty name in it")));
        }
        let path = match self.path.is_root() {
            true => parse::key(relative, &shown)?,
            false => parse::key(&format!("{}/{relative}", self.path), &shown)?,
        };
        Ok(self.moved(path, shown))
    }

    /// The folder that holds this location, unless it is the top of its store.
    pub fn parent(&self) -> Option<Self> {
        let path = self.path.parent()?;
        let shown = match self.shown.trim_end_matches('/').strip_suffix(self.name()) {
            Some("") => ".".to_owned(),
            Some("/") => "/".to_owned(),
            Some(rest) if rest.ends_with('/') => rest[..rest.len() - 1].to_owned(),
            _ => self.shown_with(".."),
        };
        Some(self.moved(path, shown))
    }

    /// The path from this folder to `inner`, which is empty if they are the same.
    pub fn path_to<'a>(&self, inner: &'a Self) -> Option<&'a str> {
        self.relative(&inner.path).filter(|_| self.store_url == inner.store_url)
    }

    pub(crate) fn relative<'a>(&self, inner: &'a Path) -> Option<&'a str> {
        let rest = inner.as_ref().strip_prefix(self.path.as_ref())?;
        if rest.is_empty() || self.path.is_root() { Some(rest) } else { rest.strip_prefix('/') }
    }

    /// Where this is in the file system, if that is its store.
    pub fn on_disk(&self) -> Option<PathBuf> {
        self.is_local().then(|| self.url().to_file_path().ok()).flatten()
    }

    pub(crate) fn is_at(&self, address: &Address) -> bool {
        *self.store_url == address.store && self.path.as_ref() == address.path
    }

    pub(crate) fn is_local(&self) -> bool {
        self.store_url.scheme() == "file"
    }

    fn shown_with(&self, relative: &str) -> String {
        match self.shown.as_str() {
            "." => relative.to_owned(),
            shown => format!("{}/{relative}", shown.strip_suffix('/').unwrap_or(shown)),
        }
    }

    fn moved(&self, path: Path, shown: String) -> Self {
        Self { store: Arc::clone(&self.store), store_url: Arc::clone(&self.store_url), path, shown }
    }
}

impl PartialEq for Location {
    fn eq(&self, other: &Self) -> bool {
        self.path == other.path && self.store_url == other.store_url
    }
}

impl Eq for Location {}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.shown)
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A store's own `Debug` may show its keys.
        f.debug_tuple("Location").field(&self.shown).finish()
    }
}
