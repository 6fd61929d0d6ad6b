//! Where plans are built and run.

mod builder;
mod containers;
mod counters;
mod engine;
mod execute;
mod memory;
mod remote;
mod stores;

use std::any::{Any, TypeId};
use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Display};
use std::str::FromStr;
use std::sync::Arc;

use chrono::SubsecRound;
use datafusion::execution::{SessionState, TaskContext};
use datafusion::logical_expr::planner::TypePlanner;
use datafusion::prelude::SessionContext;
use object_store::ObjectStore;
use url::Url;

pub use builder::SessionBuilder;
pub use counters::Counters;
use engine::Engine;
pub use execute::Batches;

use crate::supplier::Scope;
use crate::{Error, Opaque, Result};

/// Settings, properties, object stores and a memory limit: all that a plan needs from outside.
///
/// A session is cheap to make and to clone, and holds no tables. Clones share their stores and
/// their memory limit.
///
/// ```
/// # use purvey_core::Session;
/// let session = Session::builder().memory_limit(512 << 20).property("retries", "3").build()?;
/// assert_eq!(session.property::<u32>("retries")?, Some(3));
/// # Ok::<(), purvey_core::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Session {
    engine: Opaque<Engine>,
    properties: Arc<BTreeMap<String, String>>,
    counters: Counters,
    extensions: Arc<HashMap<TypeId, Arc<dyn Any + Send + Sync>>>,
    stays_local: bool,
    pub(crate) scope: Scope,
}

impl Session {
    /// A session with the default settings and no memory limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts a session with settings of your own.
    pub fn builder() -> SessionBuilder {
        SessionBuilder::default()
    }

    /// A session with the settings, functions, rules, stores and memory pool that `context` has
    /// now. The context itself is not changed.
    pub fn from_context(context: &SessionContext) -> Self {
        Self::from_state(context.state())
    }

    pub(crate) fn from_state(state: SessionState) -> Self {
        Self { engine: Opaque::new(Engine::wrapping(state)), ..Self::default() }
    }

    /// The same session with one more property, or a new value for one.
    #[must_use]
    pub fn with_property(&self, key: impl Into<String>, value: impl Into<String>) -> Self {
        let mut session = self.clone();
        Arc::make_mut(&mut session.properties).insert(key.into(), value.into());
        session
    }

    /// A property, parsed as a `T`. An unknown key is `None`.
    pub fn property<T: FromStr<Err: Display>>(&self, key: &str) -> Result<Option<T>> {
        // The value may be a secret, so the message leaves it out.
        let unreadable = |why: T::Err| {
            Error::setting(key, format!("cannot be read as {}: {why}", std::any::type_name::<T>()))
        };
        self.properties.get(key).map(|text| text.parse().map_err(unreadable)).transpose()
    }

    /// The object store behind `url`.
    ///
    /// It is the one that was registered for the URL's scheme and host, or else one made from the
    /// standard environment variables and the options given for that URL.
    pub fn store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        // Of two `memory://` stores made at once, one would be lost with all that is written to it.
        let runtime = self.state().runtime_env();
        let _alone = self.engine.making_a_store.lock();
        if let Ok(store) = runtime.object_store_registry.get_store(url) {
            return Ok(store);
        }
        let store = stores::make(url, &[])?;
        runtime.register_object_store(url, Arc::clone(&store));
        Ok(store)
    }

    /// What the work of this session has counted so far.
    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// The same session, counting into `counters`.
    #[doc(hidden)]
    #[must_use]
    pub fn with_counters(&self, counters: Counters) -> Self {
        Self { counters, ..self.clone() }
    }

    /// The same session, carrying `extension` in place of any other of its type.
    #[doc(hidden)]
    #[must_use]
    pub fn with_extension<T: Any + Send + Sync>(&self, extension: Arc<T>) -> Self {
        let mut session = self.clone();
        Arc::make_mut(&mut session.extensions).insert(TypeId::of::<T>(), extension);
        session
    }

    /// The extension of type `T`, if the session carries one.
    #[doc(hidden)]
    pub fn extension<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        Arc::clone(self.extensions.get(&TypeId::of::<T>())?).downcast().ok()
    }

    /// DataFusion's state, with purvey's rules and planner in it.
    pub fn state(&self) -> &SessionState {
        &self.engine.parts().state
    }

    /// What a physical plan is executed with.
    #[doc(hidden)]
    pub fn task_context(&self) -> Arc<TaskContext> {
        let context = TaskContext::from(self.state());
        let config = self.state().config().clone().with_extension(Arc::new(self.counters.clone()));
        Arc::new(context.with_session_config(config))
    }

    /// How SQL's type names are read.
    #[doc(hidden)]
    pub fn type_planner(&self) -> Arc<dyn TypePlanner> {
        Arc::clone(&self.engine.parts().types)
    }

    /// A copy of the state in which `now()` is this moment.
    pub(crate) fn state_for_run(&self) -> SessionState {
        let mut state = self.state().clone();
        state.mark_start_execution();
        // Instants are microseconds, and `now()` must fit in one without losing digits.
        let start = &mut state.execution_props_mut().query_execution_start_time;
        *start = start.map(|start| start.trunc_subsecs(6));
        state.config_mut().set_extension(Arc::new(self.counters.clone()));
        state
    }

    /// Whether both sessions have the same stores and memory pool.
    pub(crate) fn shares_engine_with(&self, other: &Self) -> bool {
        self.engine.is(&other.engine)
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Values may be secrets.
        f.debug_struct("Session")
            .field("properties", &self.properties.keys())
            .finish_non_exhaustive()
    }
}
