//! The executor's stores, each made when a job first names it.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use object_store::ObjectStore;
use purvey_core::Session;
use url::Url;

/// The runtime of `session`, in which a store that is not registered is made as `get` would make it.
pub(super) fn runtime(session: &Session) -> Result<Arc<RuntimeEnv>> {
    RuntimeEnvBuilder::from_runtime_env(session.state().runtime_env())
        .with_object_store_registry(Arc::new(OnDemand(session.clone())))
        .build_arc()
}

#[derive(Debug)]
struct OnDemand(Session);

impl ObjectStoreRegistry for OnDemand {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.0.state().runtime_env().register_object_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        Ok(self.0.store(url)?)
    }
}
