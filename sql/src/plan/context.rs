//! All that one query can see: its own inputs and functions, and the session's functions.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::catalog::TableFunctionArgs;
use datafusion::catalog::cte_worktable::CteWorkTable;
use datafusion::common::{DFSchema, TableReference};
use datafusion::config::ConfigOptions;
use datafusion::datasource::{ViewTable, provider_as_source};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::planner::{
    ContextProvider, ExprPlanner, RelationPlanner, TypePlanner,
};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::var_provider::{VarType, is_system_variables};
use datafusion::logical_expr::{
    AggregateUDF, Expr, HigherOrderUDF, LogicalPlan, ScalarUDF, TableSource, WindowUDF,
};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::planner::{ParserOptions, SqlToRel};
use datafusion::sql::sqlparser::ast::{Query, Statement};
use purvey_core::{Error, Session, names};

use super::expressions::Expressions;
use super::windows::Windows;
use crate::Sql;
use crate::text::Text;

pub(crate) struct Context<'a> {
    pub sql: &'a Sql,
    /// One for each of the query's names.
    pub inputs: Vec<LogicalPlan>,
    state: &'a SessionState,
    types: Arc<dyn TypePlanner>,
    expr_planners: Vec<Arc<dyn ExprPlanner>>,
    relation_planners: Vec<Arc<dyn RelationPlanner>>,
}

impl<'a> Context<'a> {
    pub fn new(sql: &'a Sql, session: &'a Session, inputs: Vec<LogicalPlan>) -> Self {
        let state = session.state();
        let mut expr_planners = state.expr_planners().to_vec();
        expr_planners.insert(0, Arc::new(Expressions { parameters: sql.parameters.clone() }));
        let mut relation_planners = state.relation_planners().to_vec();
        relation_planners.push(Arc::new(Windows));
        Self { sql, inputs, state, types: session.type_planner(), expr_planners, relation_planners }
    }

    pub fn text(&self) -> Text<'a> {
        Text(&self.sql.query)
    }

    /// Plans a query whose names are resolved.
    pub fn plan(&self, query: Query) -> Result<LogicalPlan, Error> {
        let options = ParserOptions::from(&self.options().sql_parser).with_collect_spans(true);
        let planner = SqlToRel::new_with_options(self, options);
        let planned = planner.sql_statement_to_plan(Statement::Query(Box::new(query)));
        planned.map_err(|error| self.text().explain(error))
    }

    fn own_function(&self, name: &str) -> Option<&Arc<ScalarUDF>> {
        let mut latest_first = self.sql.functions.iter().rev();
        latest_first.find(|function| answers_to(name, function.name(), function.aliases()))
    }

    fn own_aggregate(&self, name: &str) -> Option<&Arc<AggregateUDF>> {
        let mut latest_first = self.sql.aggregate_functions.iter().rev();
        latest_first.find(|function| answers_to(name, function.name(), function.aliases()))
    }

    /// One of the session's functions, unless one of the query's own hides it.
    fn unless_hidden<T>(&self, name: &str, function: Option<&Arc<T>>) -> Option<Arc<T>> {
        let hidden = self.own_function(name).is_some() || self.own_aggregate(name).is_some();
        function.filter(|_| !hidden).cloned()
    }
}

fn answers_to(wanted: &str, name: &str, aliases: &[String]) -> bool {
    !names::matches(wanted, aliases.iter().map(String::as_str).chain([name])).is_empty()
}

/// Computes an expression that reads no column.
pub(super) fn constant(expr: Expr, options: &ConfigOptions) -> Result<Expr> {
    let context = SimplifyContext::builder().with_config_options(Arc::new(options.clone()));
    let simplifier = ExprSimplifier::new(context.with_current_time().build());
    simplifier.simplify(simplifier.coerce(expr, &DFSchema::empty())?)
}

impl ContextProvider for Context<'_> {
    fn get_table_source(&self, name: TableReference) -> Result<Arc<dyn TableSource>> {
        let known = self.sql.names.iter().map(String::as_str);
        let input = &self.inputs[names::find("table", &name.to_string(), known)?];
        Ok(provider_as_source(Arc::new(ViewTable::new(input.clone(), None))))
    }

    fn get_table_function_source(
        &self,
        name: &str,
        arguments: Vec<Expr>,
    ) -> Result<Arc<dyn TableSource>> {
        let functions: Vec<_> = self.state.table_functions().iter().collect();
        let known = functions.iter().map(|(name, _)| name.as_str());
        let (_, function) = match names::matches(name, known.clone())[..] {
            [at] => functions[at],
            _ => {
                let mut known: Vec<_> = known.chain(["tumble", "hop", "session"]).collect();
                known.sort_unstable();
                let hint = names::hint(name, known);
                return Err(Error::plan(format!("no table function `{name}`{hint}")).into());
            }
        };
        let arguments = arguments.into_iter().map(|argument| constant(argument, self.options()));
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        let call = TableFunctionArgs::new(&arguments, self.state);
        Ok(provider_as_source(function.create_table_provider_with_args(call)?))
    }

    fn create_cte_work_table(&self, name: &str, schema: SchemaRef) -> Result<Arc<dyn TableSource>> {
        Ok(provider_as_source(Arc::new(CteWorkTable::new(name, schema))))
    }

    fn get_expr_planners(&self) -> &[Arc<dyn ExprPlanner>] {
        &self.expr_planners
    }

    fn get_relation_planners(&self) -> &[Arc<dyn RelationPlanner>] {
        &self.relation_planners
    }

    fn get_type_planner(&self) -> Option<Arc<dyn TypePlanner>> {
        Some(Arc::clone(&self.types))
    }

    fn get_function_meta(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        let theirs = || self.unless_hidden(name, self.state.scalar_functions().get(name));
        self.own_function(name).cloned().or_else(theirs)
    }

    fn get_higher_order_meta(&self, name: &str) -> Option<Arc<HigherOrderUDF>> {
        self.unless_hidden(name, self.state.higher_order_functions().get(name))
    }

    fn get_aggregate_meta(&self, name: &str) -> Option<Arc<AggregateUDF>> {
        let theirs = || self.unless_hidden(name, self.state.aggregate_functions().get(name));
        self.own_aggregate(name).cloned().or_else(theirs)
    }

    fn get_window_meta(&self, name: &str) -> Option<Arc<WindowUDF>> {
        self.unless_hidden(name, self.state.window_functions().get(name))
    }

    fn get_variable_type(&self, path: &[String]) -> Option<DataType> {
        let kind = if is_system_variables(path) { VarType::System } else { VarType::UserDefined };
        self.state.execution_props().get_var_provider(kind)?.get_type(path)
    }

    fn options(&self) -> &ConfigOptions {
        self.state.config_options()
    }

    fn udf_names(&self) -> Vec<String> {
        let own = self.sql.functions.iter().map(|function| function.name().to_owned());
        own.chain(self.state.scalar_functions().keys().cloned()).collect()
    }

    fn higher_order_function_names(&self) -> Vec<String> {
        self.state.higher_order_functions().keys().cloned().collect()
    }

    fn udaf_names(&self) -> Vec<String> {
        let own = self.sql.aggregate_functions.iter().map(|function| function.name().to_owned());
        own.chain(self.state.aggregate_functions().keys().cloned()).collect()
    }

    fn udwf_names(&self) -> Vec<String> {
        self.state.window_functions().keys().cloned().collect()
    }
}
