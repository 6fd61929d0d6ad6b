//! The leaves of a stream, and where its time starts.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::logical_expr::{LogicalPlan, TableScan};
use purvey_core::Result;
use purvey_core::plan::{WINDOW_END, WINDOW_START};
use purvey_core::stream::erased::AnySource;
use purvey_core::stream::{OutputMode, StreamTable, Watermark};

use super::columns::Column;
use super::updates::Change;
use super::{Compiler, Demand, Flow, refusals};
use crate::graph::{Input, Kind, Time};
use crate::operators::{Latest, Once, Scan, Watermarker};
use crate::state::{Codec, Table};

/// A source, and what the plan needs of it.
pub(crate) struct SourceUse {
    pub source: Arc<dyn AnySource>,
    pub columns: BTreeSet<usize>,
    /// How many scans there are of it.
    pub scans: usize,
}

impl Compiler<'_> {
    pub(super) fn scan(&mut self, plan: &LogicalPlan, scan: &TableScan) -> Result<Flow> {
        let source = StreamTable::of(plan).ok_or_else(|| refusals::unknown_step(plan))?.source();
        let known = self.sources.iter().position(|known| known.source.is_same(source.as_ref()));
        let number = known.unwrap_or_else(|| {
            let source = Arc::clone(source);
            self.sources.push(SourceUse { source, columns: BTreeSet::new(), scans: 0 });
            self.sources.len() - 1
        });
        let all = || (0..source.schema().fields().len()).collect();
        self.sources[number].columns.extend(scan.projection.clone().unwrap_or_else(all));
        self.sources[number].scans += 1;

        let (schema, mode, times) =
            (&scan.projected_schema, source.output_mode(), source.event_times());
        let column = |name: &String| {
            let mut column = match number {
                0 => Column::called(name),
                _ => Column::called(&format!("{name}#{}", number + 1)),
            };
            if times.contains(name) && mode != OutputMode::Complete {
                column.time = Some(Time::of(0, kind_of(name)));
            }
            if mode == OutputMode::Update && !source.keys().contains(name) {
                column.change = Change::AnyWay;
            }
            column
        };
        let columns: Vec<_> = schema.fields().iter().map(|field| column(field.name())).collect();
        let read = Scan::new(number, &source.name(), Arc::clone(schema.inner()), times);
        let flow = self.add(read, vec![Input::Source(number)], schema, columns.clone());
        if mode != OutputMode::Complete {
            return Ok(Flow { mode, sources: vec![Some(number)], ..flow });
        }
        let rows = Table::new("rows", Codec::new([])?, flow.codec_of_all()?);
        let latest = Latest { schema: Arc::clone(schema.inner()), rows };
        Ok(Flow { mode, ..self.add(latest, vec![flow.input()], schema, columns) })
    }

    pub(super) fn once(&mut self, table: &LogicalPlan) -> Flow {
        let schema = table.schema();
        let flow = self.add(Once::new(table.clone()), Vec::new(), schema, Column::all_of(schema));
        Flow { sources: Vec::new(), ..flow }
    }

    pub(super) fn watermark(
        &mut self,
        watermark: &Watermark,
        input: &LogicalPlan,
        demand: Demand,
    ) -> Result<Flow> {
        let flow = self.stream(input, demand)?;
        if flow.mode != OutputMode::Append {
            return Ok(flow);
        }
        let flow = self.seal(flow)?;
        let (schema, mut columns) = (Arc::clone(flow.schema()), flow.columns.clone());
        let at = schema.as_arrow().index_of(&watermark.column)?;
        columns[at].time = Some(Time::of(at, Kind::Instant));
        let marker =
            Watermarker::new(watermark.clone(), at, columns[at].name(), flow.sources.clone());
        Ok(self.add_lazy(marker, flow, &schema, columns))
    }
}

/// The output of another stream has only names to tell its windows by.
fn kind_of(column: &str) -> Kind {
    match column {
        WINDOW_START => Kind::WindowStart,
        WINDOW_END => Kind::WindowEnd,
        _ => Kind::Instant,
    }
}
