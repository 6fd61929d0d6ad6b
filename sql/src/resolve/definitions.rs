//! The tables that `WITH` defines.

use datafusion::sql::sqlparser::ast::{Cte, SetExpr, SetOperator, With};
use purvey_core::Result;

use super::Resolver;
use super::names::{keep_spelling, query_of};
use super::scope::Reach;

pub(super) struct Definition {
    pub name: String,
    pub columns: Vec<String>,
    /// What each use adds to [`Resolver::size`].
    pub size: usize,
}

impl Resolver<'_> {
    pub(super) fn define(&mut self, with: &mut With, outer: Option<&Reach<'_>>) -> Result<()> {
        for table in &mut with.cte_tables {
            let size_outside = std::mem::take(&mut self.size);
            let name = keep_spelling(&mut table.alias.name);
            let columns = match with.recursive {
                true => self.recursive(table, outer)?,
                false => self.query(&mut table.query, outer)?,
            };
            let columns = self.renamed(columns, &mut table.alias)?;
            let size = std::mem::replace(&mut self.size, size_outside);
            self.definitions.push(Definition { name, columns, size });
        }
        Ok(())
    }

    /// The part after `UNION` sees the table itself, with the columns of the part before.
    fn recursive(&mut self, table: &mut Cte, outer: Option<&Reach<'_>>) -> Result<Vec<String>> {
        let query = &mut *table.query;
        let SetExpr::SetOperation { op: SetOperator::Union, left, right, .. } = &mut *query.body
        else {
            return self.query(query, outer);
        };
        // DataFusion plans only the body of such a union, and would drop these clauses.
        if query.with.is_some() || query.order_by.is_some() || query.limit_clause.is_some() {
            let name = &table.alias.name;
            let reads = crate::tables::read_by(query.clone());
            if reads.iter().any(|read| read.eq_ignore_ascii_case(&name.value)) {
                let message = "a recursive table cannot have `with`, `order by` or `limit`; \
                               end it with `where`, and sort and limit the query that reads it";
                return Err(self.error(name.span, message));
            }
            *query = query_of(SetExpr::Query(Box::new(query.clone())));
            return self.query(query, outer);
        }
        let columns = self.body(left, outer, 1)?;
        let own_columns = self.renamed(columns.clone(), &mut table.alias)?;
        let name = table.alias.name.value.clone();
        self.definitions.push(Definition { name, columns: own_columns, size: 1 });
        self.body(right, outer, 1)?;
        self.definitions.pop();
        Ok(columns)
    }
}
