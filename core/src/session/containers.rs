//! Telling apart the containers of one Azure account.
//!
//! DataFusion knows a store by its scheme and host. In `abfss://shop@account.dfs.core.windows.net`
//! the container comes before the host, so all of an account's would be read from the first one.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::ObjectStore;
use url::{Position, Url};

/// A registry in which each container has a host of its own.
#[derive(Debug)]
pub(super) struct ByContainer(Arc<dyn ObjectStoreRegistry>);

impl ByContainer {
    pub fn mend(runtime: &mut Arc<RuntimeEnv>) {
        let registry = &mut Arc::make_mut(runtime).object_store_registry;
        *registry = Arc::new(Self(Arc::clone(registry)));
    }
}

fn key_of_container(url: &Url) -> Option<Url> {
    let (scheme, container) = (url.scheme(), url.username());
    if container.is_empty() || !matches!(scheme, "az" | "abfs" | "abfss") {
        return None;
    }
    let host = &url[Position::BeforeHost..Position::AfterPort];
    Url::parse(&format!("{scheme}://{container}.{host}")).ok()
}

impl ObjectStoreRegistry for ByContainer {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(key_of_container(url).as_ref().unwrap_or(url), store)
    }

    fn deregister_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        self.0.deregister_store(key_of_container(url).as_ref().unwrap_or(url))
    }

    /// A store that a user's own context has registered is under the plain URL.
    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        let own = key_of_container(url).and_then(|key| self.0.get_store(&key).ok());
        own.map_or_else(|| self.0.get_store(url), Ok)
    }
}
