//! A checkpoint folder in memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use datafusion::execution::object_store::ObjectStoreUrl;
use object_store::memory::InMemory;

use crate::{Result, Session};

/// A store of its own in a session, for as long as this lives.
pub(super) struct Folder {
    session: Session,
    store: ObjectStoreUrl,
}

impl Folder {
    pub fn new(session: &Session) -> Result<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        let store = ObjectStoreUrl::parse(format!("memory://test-{number}"))?;
        let runtime = session.state().runtime_env();
        runtime.register_object_store(store.as_ref(), Arc::new(InMemory::new()));
        Ok(Self { session: session.clone(), store })
    }

    pub fn path(&self) -> String {
        format!("{}checkpoint", self.store)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = self.session.state().runtime_env().deregister_object_store(self.store.as_ref());
    }
}
