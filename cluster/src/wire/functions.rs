//! Functions in a plan: DataFusion's, ours, and the user's own.
//!
//! Each is sent with its origin. By its name alone, one that hides a built-in would arrive as that.

use std::any::Any;
use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::sync::{Arc, LazyLock};

use datafusion::config::ConfigOptions;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{AggregateUDF, HigherOrderUDF, ScalarUDF, WindowUDF};
use purvey_core::travel::{self, ErasedClosure};
use purvey_core::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::control::Own;

static BUILT_IN: LazyLock<SessionState> =
    LazyLock::new(|| SessionStateBuilder::new().with_default_features().build());

#[derive(Serialize, Deserialize)]
pub(super) enum Origin {
    BuiltIn,
    /// A built-in that has taken something from the session's settings, such as its time zone.
    Configured,
    Ours(travel::Function),
    CheckedSum,
    User,
}

/// A user's own code, by name.
#[derive(Clone, Default)]
pub(crate) struct Library {
    pub functions: HashMap<String, Arc<ScalarUDF>>,
    pub aggregates: HashMap<String, Arc<AggregateUDF>>,
    pub windows: HashMap<String, Arc<WindowUDF>>,
    pub closures: HashMap<String, ErasedClosure>,
}

impl Library {
    pub fn names(&self) -> BTreeSet<Own> {
        let functions = self.functions.keys().cloned().map(Own::Function);
        functions
            .chain(self.aggregates.keys().cloned().map(Own::Aggregate))
            .chain(self.windows.keys().cloned().map(Own::Window))
            .chain(self.closures.keys().cloned().map(Own::Closure))
            .collect()
    }

    /// Says where `function` is from, and takes it in if it is the user's.
    pub(super) fn note_function(&mut self, function: &ScalarUDF) -> Origin {
        if let Some(ours) = travel::Function::of(function) {
            return Origin::Ours(ours);
        }
        match BUILT_IN.scalar_functions().get(function.name()) {
            Some(built_in) if **built_in == *function => Origin::BuiltIn,
            Some(built_in) if is_like(&**built_in.inner(), &**function.inner()) => {
                Origin::Configured
            }
            _ => keep(&mut self.functions, function.name(), function),
        }
    }

    pub(super) fn note_aggregate(&mut self, function: &AggregateUDF) -> Origin {
        if travel::is_checked_sum(function) {
            Origin::CheckedSum
        } else if is_built_in(function) {
            Origin::BuiltIn
        } else {
            keep(&mut self.aggregates, function.name(), function)
        }
    }

    pub(super) fn note_window(&mut self, function: &WindowUDF) -> Origin {
        match BUILT_IN.window_functions().get(function.name()) {
            Some(built_in) if is_like(&**built_in.inner(), &**function.inner()) => Origin::BuiltIn,
            _ => keep(&mut self.windows, function.name(), function),
        }
    }

    pub(super) fn function(
        &self,
        name: &str,
        origin: Origin,
        settings: &ConfigOptions,
    ) -> Result<Arc<ScalarUDF>> {
        match origin {
            Origin::Ours(ours) => ours.revive().map(Arc::new).ok_or_else(|| missing(name)),
            Origin::User => find(&self.functions, name),
            Origin::Configured => {
                let plain = find(BUILT_IN.scalar_functions(), name)?;
                Ok(plain.inner().with_updated_config(settings).map_or(plain, Arc::new))
            }
            _ => find(BUILT_IN.scalar_functions(), name),
        }
    }

    pub(super) fn aggregate(&self, name: &str, origin: Origin) -> Result<Arc<AggregateUDF>> {
        match origin {
            Origin::CheckedSum => Ok(Arc::new(travel::checked_sum())),
            Origin::User => find(&self.aggregates, name),
            _ => find(BUILT_IN.aggregate_functions(), name),
        }
    }

    pub(super) fn window(&self, name: &str, origin: Origin) -> Result<Arc<WindowUDF>> {
        match origin {
            Origin::User => find(&self.windows, name),
            _ => find(BUILT_IN.window_functions(), name),
        }
    }

    pub(super) fn closure(&self, name: &str) -> Result<ErasedClosure> {
        find(&self.closures, name)
    }
}

/// A function that takes a lambda. Only DataFusion's own can be given to a query.
pub(super) fn higher_order(name: &str) -> Result<Arc<HigherOrderUDF>> {
    find(BUILT_IN.higher_order_functions(), name)
}

pub(super) fn is_built_in(function: &AggregateUDF) -> bool {
    let built_in = BUILT_IN.aggregate_functions().get(function.name());
    built_in.is_some_and(|built_in| is_like(&**built_in.inner(), &**function.inner()))
}

fn is_like(one: &dyn Any, other: &dyn Any) -> bool {
    one.type_id() == other.type_id()
}

fn keep<F: Clone>(all: &mut HashMap<String, Arc<F>>, name: &str, function: &F) -> Origin {
    all.insert(name.to_owned(), Arc::new(function.clone()));
    Origin::User
}

fn find<F: Clone>(all: &HashMap<String, F>, name: &str) -> Result<F> {
    all.get(name).cloned().ok_or_else(|| missing(name))
}

fn missing(name: &str) -> Error {
    Error::plan(format!("an executor has no `{name}`; give all of them the same"))
}

impl fmt::Debug for Library {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.names().fmt(f)
    }
}
