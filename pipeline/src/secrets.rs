//! Keeping passwords and tokens out of everything that is printed.

use std::sync::Arc;

use parking_lot::RwLock;
use purvey_consumers::table::printable;
use purvey_storage::redact;

/// A key or a variable holds a secret if its name has one of these in it.
const SECRET_WORDS: [&str; 10] = [
    "password",
    "passwd",
    "secret",
    "token",
    "credential",
    "api_key",
    "apikey",
    "access_key",
    "account_key",
    "private_key",
];

/// Hiding every `a` of a message would make it unreadable, and give the secret away.
const SHORTEST_SECRET: usize = 4;

/// The secrets that a graph was given, each with what is printed in its place. Clones
/// share them.
#[derive(Clone, Default)]
pub(crate) struct Secrets(Arc<RwLock<Vec<(String, String)>>>);

impl Secrets {
    /// Remembers `value` if `name` says that it is a secret, or if it is a URL with one in it.
    pub fn notice(&self, name: &str, value: &str) {
        let name = name.to_lowercase().replace(['-', '.'], "_");
        if SECRET_WORDS.iter().any(|word| name.contains(word)) {
            self.remember(value);
        } else if redact(value) != value {
            self.add(value, &redact(value));
        }
    }

    pub fn remember(&self, secret: &str) {
        self.add(secret, "***");
    }

    /// Hides from now on all that `outer` hides now.
    pub fn learn(&self, outer: &Self) {
        let theirs = outer.0.read().clone();
        theirs.iter().for_each(|(secret, shown)| self.add(secret, shown));
    }

    fn add(&self, secret: &str, shown: &str) {
        let mut all = self.0.write();
        if secret.len() >= SHORTEST_SECRET && !all.iter().any(|(known, _)| known == secret) {
            let quoted = secret.escape_debug().to_string();
            all.extend([secret.to_owned(), quoted].map(|secret| (secret, shown.to_owned())));
            // One secret may hold another.
            all.sort_by_key(|(secret, _)| std::cmp::Reverse(secret.len()));
        }
    }

    /// `text` without the known secrets, the credentials of any URL, or control characters.
    pub fn hide(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for (secret, shown) in self.0.read().iter() {
            text = text.replace(secret, shown);
        }
        without_credentials(&text).split('\n').map(printable).collect::<Vec<_>>().join("\n")
    }
}

fn without_credentials(text: &str) -> String {
    let ends_url = |character: char| character.is_whitespace() || "\"'`<>".contains(character);
    let (mut shown, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(colon) = rest.find("://") {
        let start = rest[..colon].trim_end_matches(|c: char| c.is_ascii_alphanumeric()).len();
        let end = rest[colon..].find(ends_url).map_or(rest.len(), |length| colon + length);
        shown.push_str(&rest[..start]);
        shown.push_str(&redact(&rest[start..end]));
        rest = &rest[end..];
    }
    shown + rest
}
