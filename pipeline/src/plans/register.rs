//! A program's own types and functions in a plan.

use std::sync::Arc;

use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use purvey_core::{Consumer, Dataset, Record, Result, Supplier, SupplierExt, Transformation};
use serde::de::DeserializeOwned;

use super::Plan;
use super::section::Section;
use super::types::{Context, Made, Name, Taker};
use crate::graph::Body;
use crate::run::Consume;

/// In all of these, the settings `S` are the keys of the section, but for those that any section of
/// its kind may have. A key that `S` has no field for is a fault, and a field of type
/// [`PlanPath`](crate::PlanPath) starts at the plan's folder. `make` is called for `check` too, so
/// it should only construct.
impl Plan {
    /// Lets a supplier have `type = name`, in place of any other type of that name.
    pub fn supplier_type<S: DeserializeOwned, X: Supplier + 'static>(
        mut self,
        name: impl Into<String>,
        make: impl Fn(S) -> Result<X> + Send + Sync + 'static,
    ) -> Self {
        self.types.supplier(name, move |section: &mut Section, _: &Context<'_>| {
            Some(Made::new(Body::Input(made(section, &make)?.untyped())))
        });
        self
    }

    /// Lets a supplier have `type = name`, and name its parents in `from`. They reach the
    /// transformation in that order.
    pub fn transformation_type<S: DeserializeOwned, X: Transformation<Vec<Dataset>> + 'static>(
        mut self,
        name: impl Into<String>,
        make: impl Fn(S) -> Result<X> + Send + Sync + 'static,
    ) -> Self {
        self.types.supplier(name, move |section: &mut Section, _: &Context<'_>| {
            section.insist("from");
            let inputs = Name::list(section, "from");
            let transformation = made(section, &make)?;
            let apply = move |all: Vec<Dataset>| transformation.apply(all).map(Dataset::untyped);
            Some(Made { inputs, ..Made::new(Body::transform(apply)) })
        });
        self
    }

    /// Lets a consumer have `type = name`. Its input is bound to `T` by column name.
    pub fn consumer_type<S: DeserializeOwned, T: Record, X: Consumer<T> + 'static>(
        mut self,
        name: impl Into<String>,
        make: impl Fn(S) -> Result<X> + Send + Sync + 'static,
    ) -> Self {
        self.types.consumer(name, move |section: &mut Section, _: &Context<'_>| {
            Some(Taker::new(Consume::new(made(section, &make)?, Dataset::typed::<T>)))
        });
        self
    }

    /// Lets every query of the plan call `function`.
    pub fn function(mut self, function: impl Into<Arc<ScalarUDF>>) -> Self {
        self.types.functions.push(function.into());
        self
    }

    /// Lets every query of the plan call the aggregate `function`.
    pub fn aggregate_function(mut self, function: impl Into<Arc<AggregateUDF>>) -> Self {
        self.types.aggregates.push(function.into());
        self
    }
}

fn made<S: DeserializeOwned, X>(section: &mut Section, make: impl Fn(S) -> Result<X>) -> Option<X> {
    let settings = section.rest().filter(|_| !section.is_broken())?;
    section.or_fault("", make(settings))
}
