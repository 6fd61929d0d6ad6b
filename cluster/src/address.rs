//! Where a scheduler is.

use std::fmt;

use purvey_core::{Error, Result};
use url::Url;

/// The host and port of a `df://` URL.
#[derive(Clone, Debug)]
pub(crate) struct Address(String);

impl Address {
    /// `key` is the option that gave the text.
    pub fn parse(key: &str, text: &str) -> Result<Self> {
        let url = Url::parse(text).ok().filter(|url| {
            let is_bare = url.username().is_empty() && url.password().is_none();
            url.scheme() == "df"
                && is_bare
                && matches!(url.path(), "" | "/")
                && url.query().is_none()
        });
        match url.as_ref().and_then(|url| url.host_str().zip(url.port())) {
            Some((host, port)) => Ok(Self(format!("{host}:{port}"))),
            // The text is not repeated, as it may hold a password.
            None => Err(Error::setting(key, "write a scheduler's address as `df://HOST:PORT`")),
        }
    }

    pub fn host_and_port(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "df://{}", self.0)
    }
}
