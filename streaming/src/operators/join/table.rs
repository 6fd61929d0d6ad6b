//! A stream joined to a table.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{BooleanArray, RecordBatch, UInt64Array};
use datafusion::arrow::compute::take_arrays;
use datafusion::logical_expr::LogicalPlan;
use futures::{StreamExt, TryStreamExt, stream};
use purvey_core::{Opaque, Result};

use super::hashed::Hashed;
use super::{Alone, Joint, Keys, gives_pairs};
use crate::graph::{Closed, Context, Description, Frontier, Mark, Operator, Part, after, batch_of};
use crate::operators::only;

/// Reads and hashes the table once, or once in each refresh interval.
pub(crate) struct TableJoin {
    joint: Arc<Joint>,
    /// The stream's side.
    side: usize,
    table: Opaque<LogicalPlan>,
    /// Whether this is `NOT IN`, for which a null on either side might be a match.
    is_not_in: bool,
    refresh: Option<i64>,
    /// The table, and the clock at which it was read.
    hashed: Option<(Arc<Hashed>, i64)>,
}

impl TableJoin {
    pub fn new(
        joint: Joint,
        side: usize,
        table: LogicalPlan,
        is_not_in: bool,
        refresh: Option<i64>,
    ) -> Self {
        Self {
            joint: Arc::new(joint),
            side,
            table: Opaque::new(table),
            is_not_in,
            refresh,
            hashed: None,
        }
    }

    async fn hashed(&mut self, context: &Context) -> Result<Arc<Hashed>> {
        let is_fresh =
            |read_at| self.refresh.is_none_or(|age| context.clock() < after(read_at, age));
        // The old copy goes first, so that the memory limit need not hold two.
        let (hashed, read_at) = match self.hashed.take().filter(|&(_, read_at)| is_fresh(read_at)) {
            Some(fresh) => fresh,
            None => {
                let session = &context.moment.session;
                let hashed = Hashed::read(&self.table, &self.joint, 1 - self.side, session).await?;
                (Arc::new(hashed), context.clock())
            }
        };
        self.hashed = Some((Arc::clone(&hashed), read_at));
        Ok(hashed)
    }
}

#[async_trait]
impl Operator for TableJoin {
    fn describe(&self) -> Description {
        Description::new("join to a table")
            .with("kind", self.joint.kind.to_string().to_lowercase())
            .with_set("keys", self.joint.key_codec.fields().iter().map(|key| key.name()))
    }

    fn is_lazy(&self) -> bool {
        true
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>> {
        let prober = Prober {
            table: self.hashed(context).await?,
            joint: Arc::clone(&self.joint),
            side: self.side,
            is_not_in: self.is_not_in,
            batch_size: context.batch_size(),
        };
        let join = |Part { origin, batches }| {
            let prober = prober.clone();
            let probes = batches.map(move |batch| Probe::new(prober.clone(), batch?));
            Part { origin, batches: probes.map_ok(stream::iter).try_flatten().boxed() }
        };
        Ok(only(inputs).into_iter().map(join).collect())
    }

    fn close(&mut self, inputs: &[&Frontier], _: &Context) -> Result<Closed> {
        let mut frontier = inputs[0].clone();
        frontier.marks.splice(..0, vec![Mark::START; self.joint.offset(self.side).unwrap_or(0)]);
        Ok((frontier, Vec::new()))
    }
}

#[derive(Clone)]
struct Prober {
    table: Arc<Hashed>,
    joint: Arc<Joint>,
    side: usize,
    is_not_in: bool,
    batch_size: usize,
}

/// The output for one batch of the stream, made a batch at a time: a row may match very many.
struct Probe {
    prober: Prober,
    batch: RecordBatch,
    keys: Keys,
    /// The stream's row whose partners are being listed, and the next of them if it has begun.
    row: usize,
    partner: Option<usize>,
    matched: Vec<bool>,
    is_done: bool,
}

impl Probe {
    fn new(prober: Prober, batch: RecordBatch) -> Result<Self> {
        let keys = prober.joint.keys_of(prober.side, &batch)?;
        let mut matched = vec![false; batch.num_rows()];
        if prober.is_not_in && prober.table.rows.num_rows() > 0 {
            for (row, matched) in matched.iter_mut().enumerate() {
                *matched = prober.table.has_null_key() || keys.get(row).is_none();
            }
        }
        Ok(Self { prober, batch, keys, row: 0, partner: None, matched, is_done: false })
    }

    fn next_candidates(&mut self) -> (UInt64Array, UInt64Array) {
        let Prober { table, joint, batch_size, .. } = &self.prober;
        let one_is_enough = !gives_pairs(joint.kind) && joint.filter.is_none();
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        while self.row < self.batch.num_rows() && ours.len() < *batch_size {
            let partner = self.partner.or_else(|| table.first(self.keys.get(self.row)?));
            if let Some(partner) = partner {
                ours.push(self.row as u64);
                theirs.push(partner as u64);
            }
            self.partner = partner.filter(|_| !one_is_enough).and_then(|row| table.after(row));
            self.row += usize::from(self.partner.is_none());
        }
        (ours.into(), theirs.into())
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        while self.row < self.batch.num_rows() {
            let (ours, theirs) = self.next_candidates();
            let Prober { table, joint, side, .. } = &self.prober;
            let columns = (
                take_arrays(self.batch.columns(), &ours, None)?,
                take_arrays(table.rows.columns(), &theirs, None)?,
            );
            let (passed, pairs) = joint.pair(*side, columns, ours.len())?;
            for (at, &row) in ours.values().iter().enumerate() {
                self.matched[row as usize] |= passed.as_ref().is_none_or(|passed| passed.value(at));
            }
            if pairs.is_some() {
                return Ok(pairs);
            }
        }
        self.is_done = true;
        self.rows_alone()
    }

    fn rows_alone(&mut self) -> Result<Option<RecordBatch>> {
        let Prober { joint, side, .. } = &self.prober;
        let matched = BooleanArray::from(std::mem::take(&mut self.matched));
        let chosen = match Alone::of(joint.kind, *side) {
            Alone::Never => return Ok(None),
            Alone::IfMatched => matched,
            Alone::IfUnmatched => BooleanArray::new(!matched.values(), None),
            Alone::Marked => {
                let columns = [self.batch.columns(), &[Arc::new(matched)]].concat();
                return batch_of(&joint.schema, &columns, self.batch.num_rows()).map(Some);
            }
        };
        joint.alone(*side, self.batch.columns(), &chosen).map(Some)
    }
}

impl Iterator for Probe {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.is_done {
            return None;
        }
        let batch = self.next_batch();
        self.is_done |= batch.is_err();
        batch.transpose()
    }
}
