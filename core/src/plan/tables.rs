//! The tables that a plan's rows come from.

use std::any::Any;
use std::collections::HashSet;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::LogicalPlan;

use super::CacheTable;

/// Each table that `plan` scans, once, those in subqueries and behind caches included.
pub fn tables(plan: &LogicalPlan) -> Vec<Arc<dyn TableProvider>> {
    let mut found = Vec::new();
    let mut known = HashSet::new();
    let mut add_scans = |plan: &LogicalPlan, found: &mut Vec<Arc<dyn TableProvider>>| {
        let walk = plan.apply_with_subqueries(|node| {
            if let LogicalPlan::TableScan(scan) = node
                && let Ok(table) = source_as_provider(&scan.source)
                && known.insert(Arc::as_ptr(&table).cast::<()>())
            {
                found.push(table);
            }
            Ok(TreeNodeRecursion::Continue)
        });
        // The visitor never fails.
        drop(walk);
    };
    add_scans(plan, &mut found);
    let mut next = 0;
    while let Some(table) = found.get(next).cloned() {
        if let Some(cache) = (&*table as &dyn Any).downcast_ref::<CacheTable>() {
            add_scans(cache.source().plan(), &mut found);
        }
        next += 1;
    }
    found
}
