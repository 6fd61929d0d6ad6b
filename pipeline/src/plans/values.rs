//! Values that a plan writes as text.

use std::fmt;
use std::ops::Deref;
use std::path::Path;
use std::time::Duration;

use serde::de::{self, Deserialize, Deserializer, Visitor};

/// The name by which the deserializer knows a [`PlanPath`].
pub(super) const PATH_MARKER: &str = "PlanPath";

/// A path or a URL in the settings of a type of your own. A relative path starts at the folder of
/// the plan file that it is written in.
#[derive(Clone, PartialEq, Eq, serde::Deserialize)]
pub struct PlanPath(String);

impl Deref for PlanPath {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl From<PlanPath> for String {
    fn from(path: PlanPath) -> Self {
        path.0
    }
}

impl fmt::Debug for PlanPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        purvey_storage::redact(&self.0).fmt(f)
    }
}

/// `path` as seen from the current folder, where it is written as seen from `folder`.
pub(crate) fn rebased(folder: &Path, path: &str) -> String {
    // An empty path stays an error, and does not come to mean the plan's own folder.
    if path.is_empty() || path.contains("://") {
        return path.to_owned();
    }
    folder.join(path).to_string_lossy().into_owned()
}

/// A length of time, such as `10s` or `1 minute`.
#[derive(Clone, Copy)]
pub(crate) struct Period(pub Duration);

impl<'de> Deserialize<'de> for Period {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Scalar(text) = Scalar::deserialize(deserializer)?;
        humantime::parse_duration(&text).map(Self).map_err(|_| {
            de::Error::custom(
                "must be a length of time with its unit, such as \"10s\" or \"1h 30m\"",
            )
        })
    }
}

/// A number of bytes, such as `128MB` or `1GiB`.
pub(crate) struct Size(pub u64);

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Scalar(text) = Scalar::deserialize(deserializer)?;
        let size = text.parse().map(|size: bytesize::ByteSize| Self(size.as_u64()));
        size.map_err(|_| de::Error::custom("must be a size, such as \"128MB\" or \"1GiB\""))
    }
}

/// Text, a number or a boolean, as text.
pub(crate) struct Scalar(pub String);

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ScalarVisitor).map(Self)
    }
}

struct ScalarVisitor;

macro_rules! as_text {
    ($($method:ident: $type:ty),+) => {$(
        fn $method<E: de::Error>(self, value: $type) -> Result<String, E> {
            Ok(value.to_string())
        }
    )+};
}

impl Visitor<'_> for ScalarVisitor {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, a number or a boolean")
    }

    as_text!(visit_str: &str, visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64);
}
