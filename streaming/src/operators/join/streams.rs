//! Two streams joined.

use std::ops::RangeInclusive;

use async_trait::async_trait;
use datafusion::arrow::array::{BooleanArray, RecordBatch, UInt64Array};
use datafusion::arrow::compute::{filter_record_batch, take_arrays};
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use purvey_core::Result;
use purvey_core::plan::micros;
use serde_json::{Value, json};

use super::{Alone, Joint, Keys};
use crate::graph::{
    AT_THE_END, Closed, Context, Description, END, Frontier, Mark, Operator, Part, START, Time,
    after, collect,
};
use crate::operators::restored;
use crate::state::{Entry, Held, Order, Table};

/// Each new row meets the stored rows of the other side, and is then stored until no partner can
/// still arrive.
pub(crate) struct StreamJoin {
    pub joint: Joint,
    pub sides: [Side; 2],
    /// How long a row is kept, if its side has no reach.
    pub ttl: Option<i64>,
    /// The lesser of the two sides', which judges the rows of both.
    pub watermark: i64,
    pub next_serial: u64,
    /// The epoch's rows of each side that are on time.
    pub arrived: [Vec<RecordBatch>; 2],
}

pub(crate) struct Side {
    /// Both sides have one, or neither has.
    pub bound: Option<Bound>,
    /// By key, in order of time.
    pub rows: Table,
    pub held: Held,
}

/// How the time of a side's row limits the times of its partners.
pub(crate) struct Bound {
    pub column: usize,
    pub time: Time,
    /// No partner's time is more than this much later.
    pub reach: Option<i64>,
}

/// The rows of one batch on their way through the join.
struct Arrivals {
    side: usize,
    batch: RecordBatch,
    keys: Keys,
    times: Vec<Option<i64>>,
    matched: Vec<bool>,
}

impl Arrivals {
    /// The key and time of a row that can match at all.
    fn get(&self, row: usize) -> Option<(&[u8], i64)> {
        self.keys.get(row).zip(self.times[row])
    }
}

impl StreamJoin {
    fn reach(&self, side: usize) -> Option<i64> {
        self.sides[side].bound.as_ref()?.reach
    }

    fn partner_times(&self, side: usize, time: i64) -> RangeInclusive<i64> {
        let first = self.reach(1 - side).map_or(i64::MIN, |reach| time.saturating_sub(reach));
        first..=self.reach(side).map_or(i64::MAX, |reach| time.saturating_add(reach))
    }

    fn on_time(&self, side: usize, batch: RecordBatch, context: &Context) -> Result<RecordBatch> {
        let Some(Bound { column, .. }) = self.sides[side].bound else { return Ok(batch) };
        Ok(match context.judge(&batch, batch.column(column), self.watermark)? {
            Some(on_time) => filter_record_batch(&batch, &on_time)?,
            None => batch,
        })
    }

    /// Joins the epoch's rows, once the watermark has been raised.
    ///
    /// The side that goes second has then met all partners that are not late, so its rows that are
    /// due need not be stored at all. Under a backlog that is most of them, so the larger side does.
    fn join_arrived(&mut self, output: &mut Output<'_>) -> Result<()> {
        let mut arrived = std::mem::take(&mut self.arrived);
        let rows = |side: usize| arrived[side].iter().map(RecordBatch::num_rows).sum::<usize>();
        let first = usize::from(rows(0) > rows(1));
        for side in [first, 1 - first] {
            let is_final = side != first && self.expires(side);
            let due_from = if is_final { self.watermark } else { START };
            for batch in std::mem::take(&mut arrived[side]) {
                let mut new = self.arrivals(side, batch)?;
                self.probe(&mut new, output)?;
                self.store(&new, due_from, output)?;
            }
        }
        Ok(())
    }

    /// Whether the watermark says when the rows of `side` leave.
    fn expires(&self, side: usize) -> bool {
        self.reach(side).is_some() || self.watermark == END
    }

    fn arrivals(&self, side: usize, batch: RecordBatch) -> Result<Arrivals> {
        let times = match self.sides[side].bound {
            Some(Bound { column, .. }) => micros(batch.column(column))?.iter().collect(),
            None => vec![Some(0); batch.num_rows()],
        };
        let (keys, matched) = (self.joint.keys_of(side, &batch)?, vec![false; batch.num_rows()]);
        Ok(Arrivals { side, batch, keys, times, matched })
    }

    /// Gives the matches of new rows with the other side's stored ones.
    fn probe(&mut self, new: &mut Arrivals, output: &mut Output<'_>) -> Result<()> {
        let other = 1 - new.side;
        let (stored, alone) = (&self.sides[other].rows, Alone::of(self.joint.kind, other));
        let mut matched = std::mem::take(&mut new.matched);
        let rows = (0..matched.len()).filter_map(|row| Some((row, new.get(row)?)));
        let mut candidates = rows.flat_map(|(row, (key, time))| {
            stored.range(key, self.partner_times(new.side, time)).map(move |entry| (row, entry))
        });

        let mut first_matched = hashbrown::HashMap::new();
        loop {
            let chunk: Vec<_> = candidates.by_ref().take(output.context.batch_size()).collect();
            if chunk.is_empty() {
                break;
            }
            let rows = UInt64Array::from_iter_values(chunk.iter().map(|&(row, _)| row as u64));
            let ours = take_arrays(new.batch.columns(), &rows, None)?;
            let theirs = stored.values.decode(chunk.iter().map(|(_, entry)| &*entry.value))?;
            let (passed, pairs) = self.joint.pair(new.side, (ours, theirs.clone()), chunk.len())?;
            let mut is_first = vec![false; chunk.len()];
            for (at, &(row, entry)) in chunk.iter().enumerate() {
                if passed.as_ref().is_none_or(|passed| passed.value(at)) {
                    matched[row] = true;
                    is_first[at] = alone != Alone::Never
                        && !entry.matched
                        && first_matched.insert(entry.order, row).is_none();
                }
            }
            if alone == Alone::IfMatched {
                output.push(self.joint.alone(other, &theirs, &is_first.into())?)?;
            }
            pairs.map(|pairs| output.push(pairs)).transpose()?;
        }
        drop(candidates);
        for (order, row) in first_matched {
            self.sides[other].rows.set_matched(new.keys.encoded.row(row), order);
        }
        new.matched = matched;
        Ok(())
    }

    /// Stores the new rows that can match and are not due before `due_from`, and gives those whose
    /// fate is clear.
    fn store(&mut self, new: &Arrivals, due_from: i64, output: &mut Output<'_>) -> Result<()> {
        let (reach, alone) = (self.reach(new.side), Alone::of(self.joint.kind, new.side));
        let untimed = self.ttl.map_or(AT_THE_END, |ttl| after(output.context.clock(), ttl));
        let due = |time| reach.map_or(untimed, |reach| after(time, reach));
        let kept = |row| new.get(row).filter(|&(_, time)| due(time) >= due_from);
        let rows = 0..new.matched.len();

        if rows.clone().any(|row| kept(row).is_some()) {
            let side = &mut self.sides[new.side];
            let (values, mut dues) = (side.rows.values.encode(new.batch.columns())?, Vec::new());
            for (row, (key, time)) in rows.clone().filter_map(|row| Some((row, kept(row)?))) {
                let order = Order { time, serial: self.next_serial };
                let mut entry = Entry::new(order, due(time), values.row(row));
                entry.matched = new.matched[row];
                side.rows.put(key, entry);
                dues.push((row, due(time)));
                self.next_serial += 1;
            }
            side.held.add(new.batch.columns(), &dues)?;
        }

        let chosen: BooleanArray = match alone {
            Alone::IfMatched => new.matched.clone().into(),
            Alone::IfUnmatched => {
                rows.map(|row| Some(!new.matched[row] && kept(row).is_none())).collect()
            }
            Alone::Never | Alone::Marked => return Ok(()),
        };
        output.push(self.joint.alone(new.side, new.batch.columns(), &chosen)?)
    }

    /// Lets go of a side's rows that were due before `time`, and gives those that stay unmatched.
    fn expire(&mut self, side: usize, time: i64, output: &mut Output<'_>) -> Result<()> {
        let rows = &mut self.sides[side].rows;
        let mut unmatched = rows.expire(time);
        let is_given = Alone::of(self.joint.kind, side) == Alone::IfUnmatched;
        unmatched.retain(|(_, entry)| is_given && !entry.matched);
        for chunk in unmatched.chunks(output.context.batch_size()) {
            let columns = rows.values.decode(chunk.iter().map(|(_, entry)| &*entry.value))?;
            output.push(self.joint.alone(side, &columns, &vec![true; chunk.len()].into())?)?;
        }
        Ok(())
    }
}

/// A join can give far more rows than it takes, so they count against the memory limit.
struct Output<'a> {
    context: &'a Context,
    batches: Vec<RecordBatch>,
}

impl Output<'_> {
    fn push(&mut self, batch: RecordBatch) -> Result<()> {
        if batch.num_rows() > 0 {
            self.context.charge(get_record_batch_memory_size(&batch))?;
            self.batches.push(batch);
        }
        Ok(())
    }
}

#[async_trait]
impl Operator for StreamJoin {
    fn describe(&self) -> Description {
        let time = |side: usize| {
            let Side { bound, rows, .. } = &self.sides[side];
            Some(rows.values.fields()[bound.as_ref()?.column].name())
        };
        let bound = |side: usize| {
            let reach = self.reach(side)?;
            let length = std::time::Duration::from_micros(reach.unsigned_abs());
            let (sign, length) =
                (if reach < 0 { '-' } else { '+' }, humantime::format_duration(length));
            Some(format!("{} <= {} {sign} {length}", time(1 - side)?, time(side)?))
        };
        Description::new("join of two streams")
            .with("kind", self.joint.kind.to_string().to_lowercase())
            .with_set("keys", self.joint.key_codec.fields().iter().map(|key| key.name()))
            .with_set("time bound", [bound(0), bound(1)].iter().flatten())
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>> {
        let mut output = Output { context, batches: Vec::new() };
        for side in 0..2 {
            if self.ttl.is_some() && self.reach(side).is_none() {
                self.expire(side, context.clock(), &mut output)?;
            }
        }
        for (side, parts) in inputs.into_iter().enumerate() {
            for batch in collect(parts, context.threads()).await? {
                let batch = self.on_time(side, batch, context)?;
                self.arrived[side].push(batch);
            }
        }
        Ok(vec![Part::of(output.batches)])
    }

    fn close(&mut self, inputs: &[&Frontier], context: &Context) -> Result<Closed> {
        let time = |side: usize| self.sides[side].bound.as_ref().map(|bound| &bound.time);
        let least =
            Mark::least([0, 1].map(|side| Time::mark_of(time(side), inputs[side])).into_iter());
        self.watermark = self.watermark.max(least.time);
        let mark = Mark { time: self.watermark, ..least };

        let mut output = Output { context, batches: Vec::new() };
        self.join_arrived(&mut output)?;
        let mut marks = Vec::new();
        for (side, input) in inputs.iter().enumerate() {
            if self.expires(side) {
                self.expire(side, mark.time, &mut output)?;
            }
            let mut own = vec![Mark::START; self.joint.sides[side].fields().len()];
            let Side { bound, held, .. } = &mut self.sides[side];
            if let Some(Bound { column, reach: Some(reach), .. }) = *bound {
                held.lower(mark.time, input, &mut own);
                own[column] = mark.map(|time| time.saturating_sub(reach.max(0)));
            }
            marks.extend(self.joint.offset(side).map(|_| own).unwrap_or_default());
        }
        Ok((Frontier { marks, ended: inputs.iter().all(|input| input.ended) }, output.batches))
    }

    fn tables(&mut self) -> Vec<&mut Table> {
        self.sides.iter_mut().map(|side| &mut side.rows).collect()
    }

    fn save(&self) -> Option<Value> {
        Some(json!((self.watermark, self.next_serial)))
    }

    fn restore(&mut self, saved: Value) -> Result<()> {
        (self.watermark, self.next_serial) = restored(saved)?;
        let keys = self.joint.key_codec.fields().len();
        self.sides.iter_mut().try_for_each(|side| side.held.add_table(&side.rows, keys))
    }
}
