//! Suppliers that refer to each other by name.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use itertools::Itertools;

use super::scope::{Waypoint, unique_id};
use super::{BoxSupplier, Supplier, SupplierExt};
use crate::{Dataset, Error, Result, Row, Session, names};

/// Suppliers with names, which may refer to each other in any order through [`Reference`]s.
///
/// A test can swap one of them for inline rows by defining its name again. Each is got once in a
/// `get`, however often it is referred to.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Registry {
    id: usize,
    suppliers: Arc<BTreeMap<String, BoxSupplier>>,
}

impl Registry {
    /// A registry with no suppliers.
    pub fn new() -> Self {
        Self::default()
    }

    /// Calls `supplier` by `name`, in place of any that had the name before.
    pub fn define(mut self, name: impl Into<String>, supplier: impl Supplier + 'static) -> Self {
        Arc::make_mut(&mut self.suppliers).insert(name.into(), supplier.untyped());
        Self { id: unique_id(), ..self }
    }

    /// The supplier called `name`, with its references resolved here.
    pub fn supplier(&self, name: impl Into<String>) -> BoxSupplier {
        let (registry, reference) = (self.clone(), Reference::new(name));
        BoxSupplier::new(move |mut session: Session| {
            session.scope.names = Some((registry.clone(), Vec::new()));
            let reference = reference.clone();
            async move { reference.get(&session).await }
        })
    }
}

/// The supplier that has this name in the [`Registry`] through which it is got.
///
/// The name is resolved at `get`. A cycle or an unknown name is an error that shows the path.
#[derive(Clone, Debug)]
pub struct Reference(Arc<str>);

impl Reference {
    /// Refers to the supplier called `name`.
    pub fn new(name: impl Into<String>) -> Self {
        Self(name.into().into())
    }
}

#[async_trait]
impl Supplier for Reference {
    type Record = Row;

    async fn get(&self, session: &Session) -> Result<Dataset> {
        let (name, mut inside) = (&self.0, session.enter_get()?);
        let Some((registry, path)) = &mut inside.session.scope.names else {
            return Err(Error::plan(format!(
                "the reference to `{name}` is in no registry; get it through `Registry::supplier`"
            )));
        };
        path.push(Arc::clone(name));
        let Some(supplier) = registry.suppliers.get(&**name).cloned() else {
            let hint = names::hint(name, registry.suppliers.keys().map(String::as_str));
            let path = path.iter().join(" -> ");
            return Err(Error::plan(format!("no supplier `{name}` (reached by {path}){hint}")));
        };
        let waypoint = Waypoint::Named { registry: registry.id, name: Arc::clone(name) };
        inside.reach(waypoint.clone())?;
        inside.slot(waypoint).get_or_init(|| supplier.get(&inside.session)).await.clone()
    }
}
