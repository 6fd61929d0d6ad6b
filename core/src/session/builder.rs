//! Sessions with settings of their own.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionConfig;
use object_store::ObjectStore;

use super::engine::{Engine, default_config};
use super::remote::Link;
use super::{Session, memory, stores};
use crate::travel::Remote;
use crate::{Error, Opaque, Result, names};

/// Collects the settings of a [`Session`]. Nothing is checked until [`build`](Self::build).
#[derive(Clone, Default)]
#[must_use]
pub struct SessionBuilder {
    memory_limit: Option<usize>,
    spill_folder: Option<PathBuf>,
    threads: Option<usize>,
    settings: Vec<(String, String)>,
    properties: BTreeMap<String, String>,
    stores: Vec<(String, Store)>,
    remote: Option<Arc<dyn Remote>>,
}

#[derive(Clone)]
enum Store {
    Given(Arc<dyn ObjectStore>),
    Options(Vec<(String, String)>),
}

impl SessionBuilder {
    /// Caps the bytes that sorts, joins, aggregates, caches and stream state hold together.
    ///
    /// Past the limit, sorts, aggregates and joins on equal keys spill to disk; other work fails
    /// with [`Error::OutOfMemory`]. Only a sort-merge join can spill, so a limit makes it the
    /// default in place of the quicker hash join.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.memory_limit = Some(bytes);
        self
    }

    /// Where work spills. The default is the system's folder for temporary files.
    pub fn spill_folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.spill_folder = Some(folder.into());
        self
    }

    /// How many parts of a plan run side by side. The default is the number of cores, or on a
    /// cluster the threads of all its executors.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Sets one of [DataFusion's settings], such as `datafusion.execution.batch_size`.
    ///
    /// [DataFusion's settings]: https://datafusion.apache.org/user-guide/configs.html
    pub fn setting(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.settings.push((key.into(), value.to_string()));
        self
    }

    /// Sets a value of your own, which suppliers read with [`Session::property`].
    pub fn property(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.properties.insert(key.into(), value.into());
        self
    }

    /// Uses `store` for every path under `url`, which is a scheme and a host: `s3://shop`.
    pub fn store(mut self, url: impl AsRef<str>, store: Arc<dyn ObjectStore>) -> Self {
        self.stores.push((url.as_ref().to_owned(), Store::Given(store)));
        self
    }

    /// Gives the store at `url` options that override the standard environment variables.
    ///
    /// The keys are `object_store`'s: `endpoint`, `region`, `access_key_id`, `secret_access_key`,
    /// `allow_http` and so on. An unknown key is an error.
    pub fn store_options(
        mut self,
        url: impl AsRef<str>,
        options: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Self {
        let options = options.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
        self.stores.push((url.as_ref().to_owned(), Store::Options(options)));
        self
    }

    /// Has `remote` run the session's plans.
    #[doc(hidden)]
    pub fn remote(mut self, remote: Arc<dyn Remote>) -> Self {
        self.remote = Some(remote);
        self
    }

    /// Checks the settings and makes the session. It contacts no store.
    pub fn build(self) -> Result<Session> {
        let config = self.config()?;
        let mut runtime = RuntimeEnvBuilder::new();
        if let Some(bytes) = self.memory_limit {
            runtime = runtime.with_memory_pool(memory::pool(bytes));
        }
        if let Some(folder) = &self.spill_folder {
            std::fs::create_dir_all(folder).map_err(|why| {
                Error::setting("spill_folder", format!("cannot make {}: {why}", folder.display()))
            })?;
            runtime = runtime.with_temp_file_path(folder);
        }
        let engine = Engine::new(config, runtime.build_arc()?);
        for (url, store) in self.stores {
            let url = stores::parse_root(&url)?;
            let store = match store {
                Store::Given(store) => store,
                Store::Options(options) => stores::make(&url, &options)?,
            };
            engine.parts().state.runtime_env().register_object_store(&url, store);
        }
        Ok(Session {
            engine: Opaque::new(engine),
            properties: Arc::new(self.properties),
            ..Session::default()
        })
    }

    fn config(&self) -> Result<SessionConfig> {
        let mut config = default_config();
        let options = config.options_mut();
        match self.threads {
            Some(0) => return Err(Error::setting("threads", "must be at least 1")),
            Some(threads) => options.execution.target_partitions = threads,
            None => {}
        }
        if let Some(limit) = self.memory_limit {
            options.optimizer.prefer_hash_join = false;
            // Each sort of each partition sets this much aside for merging, so with the default a
            // small limit would be gone before the first row.
            let share = limit / 8 / options.execution.target_partitions;
            let reserve = &mut options.execution.sort_spill_reservation_bytes;
            *reserve = share.min(*reserve);
        }
        for (key, value) in &self.settings {
            let known = options.entries();
            if !known.iter().any(|entry| entry.key == *key) {
                let hint = names::hint(key, known.iter().map(|entry| entry.key.as_str()));
                return Err(Error::setting(key, format!("no such setting{hint}")));
            }
            options.set(key, value).map_err(|why| {
                let why = why.find_root().message().into_owned();
                Error::setting(key, format!("cannot be `{value}`: {why}"))
            })?;
        }
        if let Some(remote) = self.remote.clone() {
            remote.configure(&mut config)?;
            config.set_extension(Arc::new(Link { remote, parts: self.threads }));
        }
        Ok(config)
    }
}

impl fmt::Debug for SessionBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Properties and the options of stores may be secrets.
        f.debug_struct("SessionBuilder")
            .field("memory_limit", &self.memory_limit)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}
