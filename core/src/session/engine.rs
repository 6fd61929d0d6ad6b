//! DataFusion's state with our rules in it.

use std::sync::{Arc, OnceLock};

use datafusion::arrow::datatypes::FieldRef;
use datafusion::error::Result;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::planner::TypePlanner;
use datafusion::optimizer::{Analyzer, Optimizer};
use datafusion::prelude::SessionConfig;
use datafusion::sql::sqlparser::ast;
use parking_lot::Mutex;

use super::containers::ByContainer;
use crate::checked::CheckOverflow;
use crate::plan::rules::{FenceLargeExpressions, HoldVolatileFilters, KeepOrder, KeepRepeatsApart};
use crate::plan::{InZone, Lower, Planner};
use crate::schema::SqlTypes;

/// The default engine is built on first use, so that making a session costs nothing.
#[derive(Default)]
pub(super) struct Engine {
    parts: OnceLock<Parts>,
    pub making_a_store: Mutex<()>,
}

pub(super) struct Parts {
    pub state: SessionState,
    /// The state has this too, but does not show it.
    pub types: Arc<dyn TypePlanner>,
}

impl Engine {
    pub fn new(config: SessionConfig, runtime: Arc<RuntimeEnv>) -> Self {
        Self { parts: equip(builder(config).with_runtime_env(runtime)).into(), ..Self::default() }
    }

    pub fn wrapping(state: SessionState) -> Self {
        let parts = equip(SessionStateBuilder::new_from_existing(state));
        Self { parts: parts.into(), ..Self::default() }
    }

    pub fn parts(&self) -> &Parts {
        self.parts.get_or_init(|| equip(builder(default_config())))
    }
}

pub(super) fn default_config() -> SessionConfig {
    let mut config = SessionConfig::new().with_create_default_catalog_and_schema(false);
    config.options_mut().execution.time_zone = Some("UTC".into());
    config
}

fn builder(config: SessionConfig) -> SessionStateBuilder {
    SessionStateBuilder::new().with_config(config).with_default_features()
}

fn equip(mut builder: SessionStateBuilder) -> Parts {
    let analyzer = builder.analyzer().get_or_insert_with(Analyzer::new);
    // A state that comes back from one of our own `DataFrame`s is equipped already.
    if !analyzer.rules.iter().any(|rule| rule.name() == CheckOverflow::NAME) {
        analyzer.rules.push(Arc::new(CheckOverflow));
        let rules = &mut builder.optimizer().get_or_insert_with(Optimizer::new).rules;
        for rule in rules.iter_mut().filter(|rule| rule.name() == HoldVolatileFilters::WRAPS) {
            *rule = Arc::new(HoldVolatileFilters(Arc::clone(rule)));
        }
        rules.insert(0, Arc::new(Lower));
        rules.insert(1, Arc::new(FenceLargeExpressions));
        rules.insert(2, Arc::new(KeepRepeatsApart));
        builder.physical_optimizer_rules().get_or_insert_default().push(Arc::new(KeepOrder));
        InZone::mend(builder.scalar_functions().get_or_insert_default());
        ByContainer::mend(builder.runtime_env().get_or_insert_default());
        let planner = Planner::around(builder.query_planner().take());
        *builder.query_planner() = Some(Arc::new(planner));
    }
    let types: Arc<dyn TypePlanner> = match builder.type_planner().take() {
        Some(theirs) => Arc::new(TheirTypesFirst(theirs)),
        None => Arc::new(SqlTypes),
    };
    Parts { state: builder.with_type_planner(Arc::clone(&types)).build(), types }
}

#[derive(Debug)]
struct TheirTypesFirst(Arc<dyn TypePlanner>);

impl TypePlanner for TheirTypesFirst {
    fn plan_type_field(&self, sql_type: &ast::DataType) -> Result<Option<FieldRef>> {
        match self.0.plan_type_field(sql_type)? {
            None => SqlTypes.plan_type_field(sql_type),
            theirs => Ok(theirs),
        }
    }
}
