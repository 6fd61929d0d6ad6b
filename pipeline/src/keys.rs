//! API keys and credentials for stages.

use std::collections::HashMap;
use std::env::{self, VarError};
use std::fmt;
use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;
use purvey_core::{Error, Result, names};
use tokio::time::Instant;

/// An API key or a credential. It cannot be printed by mistake.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(String);

impl Key {
    /// Wraps `secret`.
    pub fn new(secret: impl Into<String>) -> Self {
        Self(secret.into())
    }

    /// The secret itself.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(***)")
    }
}

/// Hands stages their keys, which they ask for with [`StageSession::key`](crate::StageSession::key).
#[async_trait]
pub trait KeyManager: Send + Sync {
    /// A key with which `calls` calls may be made to `target`. It may wait until there is one.
    async fn key(&self, target: &str, calls: u32) -> Result<Key>;
}

/// One key for each target, with no limit on its use.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct FixedKeys(HashMap<String, Key>);

impl FixedKeys {
    /// No keys.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes `key` that of `target`.
    pub fn with(mut self, target: impl Into<String>, key: impl Into<String>) -> Self {
        self.0.insert(target.into(), Key::new(key));
        self
    }
}

#[async_trait]
impl KeyManager for FixedKeys {
    async fn key(&self, target: &str, _: u32) -> Result<Key> {
        self.0.get(target).cloned().ok_or_else(|| unknown(target, self.0.keys()))
    }
}

/// Keys from the environment. With the prefix `KEY_`, that of `git-hub` is in `KEY_GIT_HUB`.
#[derive(Clone, Debug)]
pub struct EnvironmentKeys(String);

impl EnvironmentKeys {
    /// Reads the variables whose names start with `prefix`, each when its key is asked for.
    pub fn new(prefix: impl Into<String>) -> Self {
        Self(prefix.into())
    }
}

#[async_trait]
impl KeyManager for EnvironmentKeys {
    async fn key(&self, target: &str, _: u32) -> Result<Key> {
        let name = target.to_uppercase().replace(|c: char| !c.is_alphanumeric(), "_");
        let name = format!("{}{name}", self.0);
        env::var(&name).map(Key).map_err(|why| {
            let remedy = match why {
                VarError::NotPresent => format!("set the environment variable {name}"),
                VarError::NotUnicode(_) => format!("the environment variable {name} is not UTF-8"),
            };
            Error::plan(format!("no key for `{target}`; {remedy}"))
        })
    }
}

/// Keys that each allow so many calls in an interval. The budgets are this process's own.
///
/// A request gets the key with the most calls left. If none has enough, it waits for a refill.
#[derive(Debug, Default)]
#[must_use]
pub struct KeyPool(Mutex<HashMap<String, Vec<Budget>>>);

#[derive(Debug)]
struct Budget {
    key: Key,
    calls: u32,
    interval: Duration,
    left: u32,
    /// When the first of the calls since the last refill was asked for.
    opened: Option<Instant>,
}

impl Budget {
    fn until_refill(&self) -> Duration {
        self.opened.map_or(Duration::ZERO, |opened| self.interval.saturating_sub(opened.elapsed()))
    }
}

impl KeyPool {
    /// No keys.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a key for `target` that allows `calls` calls, and is refilled `interval` after the
    /// first of them.
    pub fn with(
        mut self,
        target: impl Into<String>,
        key: impl Into<String>,
        calls: u32,
        interval: Duration,
    ) -> Self {
        let budget = Budget { key: Key::new(key), calls, interval, left: calls, opened: None };
        self.0.get_mut().entry(target.into()).or_default().push(budget);
        self
    }

    /// A key, or how long it is until one may be had.
    fn take(&self, target: &str, calls: u32) -> Result<Result<Key, Duration>> {
        let mut pool = self.0.lock();
        let Some(budgets) = pool.get_mut(target) else { return Err(unknown(target, pool.keys())) };
        for budget in budgets.iter_mut().filter(|budget| budget.until_refill().is_zero()) {
            (budget.left, budget.opened) = (budget.calls, None);
        }
        let fullest = budgets.iter_mut().rev().max_by_key(|budget| budget.left);
        if let Some(budget) = fullest.filter(|budget| budget.left >= calls) {
            budget.left -= calls;
            budget.opened.get_or_insert_with(Instant::now);
            return Ok(Ok(budget.key.clone()));
        }
        let large_enough = budgets.iter().filter(|budget| budget.calls >= calls);
        large_enough.map(Budget::until_refill).min().map(Err).ok_or_else(|| {
            Error::plan(format!(
                "no key for `{target}` allows {calls} calls; ask for fewer at once"
            ))
        })
    }
}

#[async_trait]
impl KeyManager for KeyPool {
    async fn key(&self, target: &str, calls: u32) -> Result<Key> {
        loop {
            match self.take(target, calls)? {
                Ok(key) => return Ok(key),
                Err(wait) => tokio::time::sleep(wait).await,
            }
        }
    }
}

fn unknown<'a>(target: &str, known: impl Iterator<Item = &'a String>) -> Error {
    let mut known: Vec<&str> = known.map(String::as_str).collect();
    known.sort_unstable();
    Error::plan(format!("no key for `{target}`{}", names::hint(target, known)))
}
