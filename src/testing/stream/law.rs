//! The law of streams: they give the rows that a batch gives.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use futures::TryStreamExt;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::records;
use super::stepper::Engine;
use super::test_stream::Tape;
use crate::stream::StreamSource;
use crate::testing::Compare;
use crate::testing::value::Value;
use crate::{
    BoxSupplier, Dataset, Error, OutputMode, PullDataset, Result, Row, Session, Supplier,
    SupplierExt,
};

/// Checks that a query gives the same rows as a stream and as a batch, however its input is cut
/// into epochs and wherever it crashes.
///
/// The query reads [`TestStream`](super::TestStream)s that hold all of their rows, in the order in
/// which they are to arrive. That order must be within the watermarks' delays.
///
/// ```
/// # use purvey::prelude::*;
/// # use purvey::testing::{Law, TestStream};
/// # #[tokio::main] async fn main() -> Result<()> {
/// let sums = TestStream::of(0..50_i64).sql("t", "select value % 3, sum(value) from t group by 1");
/// Law::new().output_mode(OutputMode::Update).check(&Session::new(), sums).await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Law {
    mode: OutputMode,
    seed: u64,
    trials: u64,
    compare: Compare,
}

impl Law {
    /// Eight trials in `append` mode, in which floats may differ by a billionth.
    pub fn new() -> Self {
        let compare = Compare::in_any_order().tolerance(1e-9);
        Self { mode: OutputMode::Append, seed: 0, trials: 8, compare }
    }

    /// In `update` the last row for each key counts, and in `complete` the last epoch.
    ///
    /// A query in `update` that gives keys alone cannot be told from one that adds rows, so select
    /// an aggregate beside them.
    pub fn output_mode(self, mode: OutputMode) -> Self {
        Self { mode, ..self }
    }

    /// The seed of the first trial. Each later one takes the next number.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// How many ways to cut the input and to crash are tried.
    pub fn trials(self, trials: u64) -> Self {
        Self { trials, ..self }
    }

    /// How the rows are compared.
    pub fn compare(self, compare: Compare) -> Self {
        Self { compare, ..self }
    }

    /// Fails with the seed and the rows that differ, or with the query's own error.
    pub async fn check<S>(self, session: &Session, query: S) -> Result<()>
    where
        S: Supplier<Record: 'static> + 'static,
    {
        self.check_rows(session, query.untyped()).await
    }

    async fn check_rows(self, session: &Session, query: BoxSupplier) -> Result<()> {
        let batch = query.get(&session.with_extension(Arc::new(Trial::Batch))).await?;
        if batch.is_streaming() {
            return Err(Error::plan(
                "the law can be checked only if each stream is a `TestStream`",
            ));
        }
        let expected: Vec<Row> = records(&batch.batches().try_collect::<Vec<_>>().await?)?;
        for seed in (0..self.trials).map(|trial| self.seed.wrapping_add(trial)) {
            let trial = Arc::new(Trial::Stream(Mutex::default()));
            let stream = query.get(&session.with_extension(Arc::clone(&trial))).await?;
            let (actual, late) = self.stream(stream, trial.inputs()?, seed).await?;
            self.compare.check(actual, &expected).map_err(|mismatch| {
                let hint = match late {
                    0 => String::new(),
                    _ => format!(" ({late} rows were late, so the disorder is beyond the delay)"),
                };
                broken(seed, &format!("the stream's rows are not the batch's{hint}: {mismatch}"))
            })?;
        }
        Ok(())
    }

    /// The stream's result, and how many rows were late.
    async fn stream(
        self,
        stream: Dataset,
        mut inputs: Vec<Input>,
        seed: u64,
    ) -> Result<(Vec<Row>, u64)> {
        let (mut random, mut engine) = (StdRng::seed_from_u64(seed), Engine::new(stream));
        engine.settings.output_mode = self.mode;
        let cuts = random.random_range(1..=12);
        let (mut rows, mut late) = (Vec::new(), 0);
        while !engine.run().await?.has_ended() {
            inputs.iter_mut().for_each(|input| input.release(&mut random, cuts));
            let lost = if random.random_bool(0.2) { engine.crash().await? } else { None };
            let Some(epoch) = engine.step().await? else { continue };
            if let Some(lost) = lost {
                self.compare.check(records::<Row>(&epoch)?, records::<Row>(&lost)?).map_err(
                    |why| {
                        broken(
                            seed,
                            &format!("an epoch gave other rows when it was run again: {why}"),
                        )
                    },
                )?;
            }
            if self.mode == OutputMode::Complete {
                rows.clear();
            }
            rows.extend(epoch);
            late += engine.last.as_ref().map_or(0, |(_, progress)| progress.late_rows);
            if random.random_bool(0.2) {
                engine.run().await?.compact(true).await?;
            }
            if random.random_bool(0.2) {
                engine.restart();
            }
        }
        let info = engine.run().await?.info();
        if self.mode == OutputMode::Update && info.keys.len() < info.schema.fields().len() {
            rows = last_for_each_key(&rows, &info.keys)?;
        }
        Ok((records(&rows)?, late))
    }
}

impl Default for Law {
    fn default() -> Self {
        Self::new()
    }
}

fn broken(seed: u64, what: &str) -> Error {
    Error::external(format!("with seed {seed}, {what}"))
}

fn last_for_each_key(batches: &[RecordBatch], keys: &[String]) -> Result<Vec<RecordBatch>> {
    let mut last = HashMap::new();
    for batch in batches {
        let keys = keys.iter().map(|key| batch.schema_ref().index_of(key));
        let keys = Value::rows(&batch.project(&keys.collect::<Result<Vec<_>, _>>()?)?)?;
        last.extend(keys.into_iter().enumerate().map(|(row, key)| (key, batch.slice(row, 1))));
    }
    Ok(last.into_values().collect())
}

/// Tells test streams, through the session, what to be in one run of the query.
pub(super) enum Trial {
    Batch,
    /// Each test stream that has been got, and the empty one that stands in for it.
    Stream(Mutex<Vec<(Tape, Tape)>>),
}

impl Trial {
    pub fn stand_in(&self, session: &Session, tape: &Tape) -> Result<Dataset> {
        let Self::Stream(stand_ins) = self else {
            let batches = tape.contents.borrow().batches.clone();
            return Dataset::from_batches(session, Arc::clone(&tape.schema), batches);
        };
        let mut stand_ins = stand_ins.lock().unwrap_or_else(PoisonError::into_inner);
        let at = stand_ins.iter().position(|(known, _)| known.is_same(tape)).unwrap_or_else(|| {
            stand_ins.push((tape.clone(), Tape::new(Arc::clone(&tape.schema))));
            stand_ins.len() - 1
        });
        stand_ins[at].1.clone().dataset(session)
    }

    fn inputs(&self) -> Result<Vec<Input>> {
        let Self::Stream(stand_ins) = self else { return Ok(Vec::new()) };
        let input = |(all, stand_in): &(Tape, Tape)| {
            let rows = concat_batches(&all.schema, &all.contents.borrow().batches)?;
            Ok(Input { rows, released: 0, stand_in: stand_in.clone() })
        };
        stand_ins.lock().unwrap_or_else(PoisonError::into_inner).iter().map(input).collect()
    }
}

struct Input {
    rows: RecordBatch,
    released: usize,
    stand_in: Tape,
}

impl Input {
    /// Lets the next rows arrive, as up to two parts. The end comes with the last, or later.
    fn release(&mut self, random: &mut StdRng, cuts: usize) {
        let total = self.rows.num_rows();
        for _ in 0..random.random_range(0..=2) {
            let rows = random.random_range(1..=(2 * total).div_ceil(cuts).max(1));
            let rows = rows.min(total - self.released);
            self.stand_in.add(self.rows.slice(self.released, rows));
            self.released += rows;
        }
        if self.released == total && random.random_bool(0.5) {
            self.stand_in.end();
        }
    }
}
