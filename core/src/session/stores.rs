//! Making an object store from its URL.
//!
//! `object_store::parse_url_opts` is not used, because it ignores the environment and drops
//! unknown options silently.

use std::sync::Arc;

use object_store::ObjectStore;
use url::{Position, Url};

use crate::{Error, Result};

/// Reads a URL that names a whole store.
pub(super) fn parse_root(text: &str) -> Result<Url> {
    // Text that does not parse may hold a password anywhere, so it is not repeated.
    let url = Url::parse(text)
        .map_err(|why| Error::setting("store", format!("{why}; write it like `s3://bucket`")))?;
    if !matches!(url.path(), "" | "/") {
        let root = root(&url);
        let message = format!("a store is a whole bucket, not a folder in it; write `{root}`");
        return Err(Error::setting("store", message));
    }
    Ok(url)
}

/// The scheme and host, without any user name or password.
fn root(url: &Url) -> String {
    format!("{}://{}", url.scheme(), &url[Position::BeforeHost..Position::AfterPort])
}

/// Builds one cloud's store, or says which feature is missing.
macro_rules! cloud_store {
    ($feature:literal, $from_env:expr, $url:ident, $options:ident, $usual_keys:expr) => {{
        #[cfg(feature = $feature)]
        let store = {
            let mut builder = $from_env.with_url(&$url[..Position::BeforePath]);
            for (key, value) in $options {
                let known = key.parse().map_err(|_| {
                    let hint = crate::names::hint(key, $usual_keys);
                    Error::setting(key, format!("not an option of {}{hint}", root($url)))
                })?;
                builder = builder.with_config(known, value);
            }
            // Whoever writes `http://` means it; the client would refuse with no word of why.
            let is_plain = |(key, value): &(String, String)| {
                key.contains("endpoint") && value.starts_with("http://")
            };
            if $options.iter().any(is_plain)
                && !$options.iter().any(|(key, _)| key.ends_with("allow_http"))
            {
                builder = builder.with_config("allow_http".parse()?, "true");
            }
            match builder.build() {
                Ok(store) => Ok(Arc::new(store) as Arc<dyn ObjectStore>),
                Err(why) => Err(Error::setting(root($url), why.to_string())),
            }
        };
        #[cfg(not(feature = $feature))]
        let store = Err(Error::setting(
            root($url),
            concat!("this build cannot reach it; turn on purvey's `", $feature, "` feature"),
        ));
        store
    }};
}

/// Makes the store for `url` from the standard environment variables, with `options` over them.
pub(super) fn make(url: &Url, options: &[(String, String)]) -> Result<Arc<dyn ObjectStore>> {
    match url.scheme() {
        "s3" | "s3a" => cloud_store!(
            "aws",
            // A large single file is committed by a copy that must not replace another's.
            object_store::aws::AmazonS3Builder::from_env()
                .with_copy_if_not_exists(object_store::aws::S3CopyIfNotExists::Multipart),
            url,
            options,
            [
                "endpoint",
                "region",
                "access_key_id",
                "secret_access_key",
                "session_token",
                "allow_http",
                "skip_signature",
                "virtual_hosted_style_request",
            ]
        ),
        "gs" => cloud_store!(
            "gcp",
            object_store::gcp::GoogleCloudStorageBuilder::from_env(),
            url,
            options,
            ["service_account", "service_account_key", "application_credentials", "skip_signature"]
        ),
        "az" | "adl" | "azure" | "abfs" | "abfss" => cloud_store!(
            "azure",
            object_store::azure::MicrosoftAzureBuilder::from_env(),
            url,
            options,
            ["account_name", "access_key", "sas_token", "client_id", "client_secret", "tenant_id"]
        ),
        "file" | "memory" if !options.is_empty() => {
            Err(Error::setting(&options[0].0, format!("{} takes no options", root(url))))
        }
        "file" => Ok(Arc::new(object_store::local::LocalFileSystem::new())),
        "memory" => Ok(Arc::new(object_store::memory::InMemory::new())),
        scheme => Err(Error::setting(
            root(url),
            format!(
                "no store is known for `{scheme}://`; use `s3`, `gs`, `az`, `file` or `memory`, \
                 or give one to `SessionBuilder::store`"
            ),
        )),
    }
}
