//! From what a user typed to a store and a key.

use std::borrow::Cow;
use std::path::{Component, PathBuf};

use object_store::path::Path;
use purvey_core::{Error, Result};
use url::Url;

use super::Address;

pub(super) fn address(text: &str) -> Result<Address> {
    let (store, path) = match split_scheme(text) {
        None if text.is_empty() => {
            return Err(Error::setting("path", "it is empty; write `.` for the current folder"));
        }
        None => local(text.into(), text)?,
        Some((scheme, _)) if scheme.eq_ignore_ascii_case("file") => {
            // In a URL these would start a query or a fragment, and cut the path short.
            let url = Url::parse(&text.replace('?', "%3F").replace('#', "%23"));
            let file = url.ok().and_then(|url| url.to_file_path().ok());
            local(file.ok_or_else(|| unusable(text, "write it like `file:///data/orders`"))?, text)?
        }
        Some((scheme, rest)) => remote(scheme, rest, text)?,
    };
    Ok(Address { store, path: path.into(), shown: text.to_owned() })
}

/// A path or URL as it may be printed before it is known to be a valid one, which has no secret.
///
/// ```
/// assert_eq!(purvey_storage::redact("s3://key:se/cret@shop/orders"), "s3://***@shop/orders");
/// ```
pub fn redact(text: &str) -> Cow<'_, str> {
    let Some((scheme, rest)) = split_scheme(text) else { return text.into() };
    let (user, rest) = match rest.rsplit_once('@') {
        Some((_, after)) if has_credentials(scheme, rest) => ("***@", after),
        _ => ("", rest),
    };
    let (rest, query) = match rest.split_once('?') {
        Some((before, _)) if has_query(rest) => (before, "?***"),
        _ => (rest, ""),
    };
    format!("{scheme}://{user}{rest}{query}").into()
}

pub(super) fn key(text: &str, shown: &str) -> Result<Path> {
    Path::parse(text).map_err(|_| {
        unusable(
            shown,
            "a name in a path cannot be empty, `.` or `..`, or hold a control character",
        )
    })
}

/// One letter is a Windows drive, not a scheme.
fn split_scheme(text: &str) -> Option<(&str, &str)> {
    text.split_once("://").filter(|(scheme, _)| {
        scheme.len() > 1
            && scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    })
}

fn has_credentials(scheme: &str, rest: &str) -> bool {
    let authority = rest.split('/').next().unwrap_or_default();
    match authority.split_once('@') {
        // Azure puts the container where the user would be.
        Some((user, _)) => user.contains(':') || !["abfs", "abfss", "az"].contains(&scheme),
        // A password may hold a `/`, and then looks like a port that is no number.
        None => {
            let port = authority.rsplit_once(':').filter(|_| !authority.ends_with(']'));
            rest.contains('@') && port.is_some_and(|(_, port)| port.parse::<u16>().is_err())
        }
    }
}

/// A lone `?` is a glob's. A signed URL has several `key=value` pairs after it.
fn has_query(rest: &str) -> bool {
    rest.split_once('?').is_some_and(|(_, query)| {
        let first = query.split('/').next().unwrap_or_default();
        first.contains('=')
    })
}

fn remote(scheme: &str, rest: &str, text: &str) -> Result<(Url, Path)> {
    if has_credentials(scheme, rest) || has_query(rest) {
        let remedy = "a URL takes no credentials and no query; give them as the store's options";
        return Err(unusable(text, remedy));
    }
    let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
    let store = Url::parse(&format!("{scheme}://{authority}/")).ok();
    let store = store.filter(|url| url.path() == "/");
    let store = store.ok_or_else(|| unusable(text, "write it like `s3://bucket/folder`"))?;
    Ok((store, key(path, text)?))
}

fn local(given: PathBuf, text: &str) -> Result<(Url, Path)> {
    let absolute = std::path::absolute(given)
        .map_err(|why| Error::io(format!("cannot find the folder that {text} starts in"), why))?;
    let mut plain = PathBuf::new();
    for component in absolute.components() {
        if component == Component::ParentDir {
            // Behind a link, `..` is the parent of the link's target.
            plain = plain.canonicalize().unwrap_or(plain);
            plain.pop();
        } else {
            plain.push(component);
        }
    }
    let path = Path::from_absolute_path(&plain)
        .map_err(|_| unusable(text, "a path must be Unicode, with no control character"))?;
    Ok((Url::parse("file:///").map_err(Error::external)?, path))
}

fn unusable(text: &str, remedy: &str) -> Error {
    Error::setting("path", format!("cannot use {:?}: {remedy}", redact(text)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_characters_stay_text() {
        for name in ["a b", "50%25", "a#b", "what?", "[x]", "é*", "me@home", "a:b"] {
            assert_eq!(
                address(&format!("s3://shop/in/{name}")).unwrap().path,
                format!("in/{name}")
            );
            assert_eq!(address(&format!("/in/{name}")).unwrap().path, format!("in/{name}"));
        }
        assert_eq!(address("file:///in/a%20b#c").unwrap().path, "in/a b#c");
    }

    #[test]
    fn spellings_of_a_local_path_agree() {
        let path = address("no-such/a").unwrap().path;
        for text in ["./no-such/a", "no-such//a/", "no-such/b/../a", "no-such/./a"] {
            assert_eq!(address(text).unwrap().path, path, "{text}");
        }
    }

    #[test]
    fn secrets_are_refused_and_not_repeated() {
        for text in [
            "s3://key:hunter2@shop/orders",
            "s3://key:hunter2/more@shop/orders",
            "s3://key:a@hunter2@shop/orders",
            "https://hunter2@example.invalid/a.csv",
            "az://shop/a.csv?sv=1&sig=hunter2",
        ] {
            let message = address(text).unwrap_err().to_string();
            assert!(message.contains("options") && !message.contains("hunter2"), "{message}");
        }
        assert!(address("abfss://shop@account.dfs.core.windows.net/orders").is_ok());
        assert!(address("s3://shop/day=?/hour=1").is_ok());
    }

    #[test]
    fn a_url_cannot_climb() {
        assert!(address("s3://shop/a/../b").is_err());
        assert!(address("").is_err());
    }
}
