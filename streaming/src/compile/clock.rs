//! `now()` and its kin, which on a stream tell the clock of the epoch.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use chrono::DateTime;
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{ScalarValue, internal_datafusion_err};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, Volatility,
};

/// The clock of the epoch under way. Clones share it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Clock(Arc<AtomicI64>);

impl Clock {
    pub fn set(&self, micros: i64) {
        self.0.store(micros, Ordering::Relaxed);
    }

    /// Makes the functions of one node that DataFusion would fold into the time of planning read
    /// this clock instead.
    pub(super) fn install(
        &self,
        plan: LogicalPlan,
        options: &Arc<ConfigOptions>,
    ) -> Result<Transformed<LogicalPlan>> {
        let replace = |expr: Expr| match &expr {
            Expr::ScalarFunction(call)
                if call.args.is_empty()
                    && call.func.signature().volatility == Volatility::Stable
                    && value_at(&call.func, 0, options).is_some() =>
            {
                let (function, clock) = (Arc::clone(&call.func), self.clone());
                let signature = Signature::nullary(Volatility::Volatile);
                let reading = Reading { function, clock, signature };
                Ok(Transformed::yes(ScalarUDF::from(reading).call(Vec::new())))
            }
            _ => Ok(Transformed::no(expr)),
        };
        let names = NamePreserver::new(&plan);
        plan.map_expressions(|expr| {
            let name = names.save(&expr);
            Ok(expr.transform_down(replace)?.update_data(|expr| name.restore(expr)))
        })
    }
}

fn value_at(
    function: &ScalarUDF,
    micros: i64,
    options: &Arc<ConfigOptions>,
) -> Option<ScalarValue> {
    let context = SimplifyContext::builder()
        .with_config_options(Arc::clone(options))
        .with_query_execution_start_time(DateTime::from_timestamp_micros(micros))
        .build();
    match function.simplify(Vec::new(), &context) {
        Ok(ExprSimplifyResult::Simplified(Expr::Literal(value, _))) => Some(value),
        _ => None,
    }
}

#[derive(Debug)]
struct Reading {
    function: Arc<ScalarUDF>,
    clock: Clock,
    signature: Signature,
}

impl ScalarUDFImpl for Reading {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.function.return_type(arguments)
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        self.function.return_field_from_args(arguments)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let micros = self.clock.0.load(Ordering::Relaxed);
        let value = value_at(&self.function, micros, &call.config_options);
        Ok(value.ok_or_else(|| internal_datafusion_err!("`{}` has no value", self.name()))?.into())
    }
}

impl PartialEq for Reading {
    fn eq(&self, other: &Self) -> bool {
        self.function == other.function
    }
}

impl Eq for Reading {}

impl Hash for Reading {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.function.hash(state);
    }
}
