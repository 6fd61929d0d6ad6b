//! From chunks of records to the columns that a plan asks for.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, UInt32Array};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use purvey_core::{Batches, Counters, Result, Session};
use purvey_formats::{BadRow, BadRows, Decoder, Encoder, Format, WriteOptions};
use purvey_storage::{Address, Location};

use super::client::{Chunk, Chunks, Raw, Shape};
use super::columns::{Columns, Decoding};
use super::decode::{Own, Rows};
use super::options::Options;

/// Of a topic's name, in that of its rejects. With the rest it stays under a disk's 255 bytes.
const NAME_CHARACTERS: usize = 128;

/// What one `get` has settled.
#[derive(Debug)]
pub(super) struct Source {
    pub options: Options,
    pub columns: Columns,
    pub rejects: Option<Address>,
}

impl Source {
    pub fn new(session: &Session, mut options: Options, columns: Columns) -> Result<Self> {
        let rejects = options.rejects.as_ref().map(|path| Location::resolve(session, path));
        let rejects = rejects.transpose()?.map(|folder| folder.address());
        if rejects.is_some() {
            options.read.bad_rows = BadRows::Skip;
        }
        Ok(Self { options, columns, rejects })
    }
}

/// Makes the rows of one scan.
pub(super) struct RowMaker {
    schema: SchemaRef,
    slots: Vec<Slot>,
    decoder: Option<Values>,
    rejects: Option<Location>,
    counters: Counters,
}

enum Slot {
    /// This column of what the decoder gives.
    Decoded(usize),
    Raw(Raw),
}

enum Values {
    Format(Decoder),
    Own(Own, SchemaRef, BadRows),
}

impl RowMaker {
    pub fn new(
        source: &Source,
        wanted: &[usize],
        runtime: &RuntimeEnv,
        counters: Counters,
    ) -> Result<Arc<Self>> {
        let Source { options, columns, rejects } = source;
        let mut decoded = (0..columns.decoded()).collect_vec();
        let decoder = match &columns.decoding {
            None => None,
            Some(Decoding::Format(guess)) => {
                decoded.retain(|at| wanted.contains(at));
                Some(Values::Format(Decoder::new(&options.read, guess, Some(&decoded))?))
            }
            Some(Decoding::Own(own, schema)) => {
                Some(Values::Own(own.clone(), Arc::clone(schema), options.read.bad_rows))
            }
        };
        let slot = |at: &usize| match decoded.binary_search(at) {
            Ok(position) => Slot::Decoded(position),
            Err(_) => Slot::Raw(columns.raw[at - columns.decoded()]),
        };
        Ok(Arc::new(Self {
            schema: Arc::new(columns.schema.project(wanted)?),
            slots: wanted.iter().map(slot).collect(),
            decoder,
            rejects: rejects.as_ref().map(|folder| Location::at(runtime, folder)).transpose()?,
            counters,
        }))
    }

    /// What the chunks must hold.
    pub fn shape(&self) -> Shape {
        let raw = self.slots.iter().filter_map(|slot| match slot {
            Slot::Raw(raw) => Some(*raw),
            Slot::Decoded(_) => None,
        });
        Shape::of(raw.chain(self.decoder.as_ref().map(|_| Raw::Value)))
    }

    pub fn batches(self: &Arc<Self>, chunks: Chunks) -> Batches {
        let maker = Arc::clone(self);
        let batches = chunks.and_then(move |chunk| Arc::clone(&maker).account(chunk));
        batches.try_filter(|batch| std::future::ready(batch.num_rows() > 0)).boxed()
    }

    /// Bad rows are stored before their neighbours go on, so none is lost if the puller stops.
    async fn account(self: Arc<Self>, chunk: Chunk) -> Result<RecordBatch> {
        let (batch, bad_rows) = self.batch(&chunk)?;
        if let Some(first) = bad_rows.first() {
            let (count, BadRow { source, reason, .. }) = (bad_rows.len(), first);
            tracing::warn!("bad records are skipped: {count}, the first at {source}: {reason}");
            if let Some(folder) = &self.rejects {
                write_rejects(folder, &chunk, &bad_rows).await?;
            }
            self.counters.add(Counters::BAD_ROWS, count as u64);
        }
        self.counters.add(Counters::ROWS_READ, batch.num_rows() as u64);
        self.counters.add(Counters::BYTES_READ, chunk.bytes as u64);
        Ok(batch)
    }

    fn batch(&self, chunk: &Chunk) -> Result<(RecordBatch, Vec<BadRow>)> {
        let (decoded, records, bad_rows) = match &self.decoder {
            None => (Vec::new(), None, Vec::new()),
            Some(decoder) => {
                let Rows { batch, sources, bad_rows } = self.decode(decoder, chunk)?;
                let records = (sources.len() < chunk.rows()).then(|| UInt32Array::from(sources));
                (batch.columns().to_vec(), records, bad_rows)
            }
        };
        let column = |slot: &Slot| -> Result<ArrayRef> {
            Ok(match (slot, &records) {
                (Slot::Decoded(at), _) => Arc::clone(&decoded[*at]),
                (Slot::Raw(raw), None) => chunk.column(*raw),
                (Slot::Raw(raw), Some(records)) => take(&chunk.column(*raw), records, None)?,
            })
        };
        let columns = self.slots.iter().map(column).try_collect()?;
        let rows = records.as_ref().map_or(chunk.rows(), UInt32Array::len);
        let count = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&self.schema), columns, &count)?;
        Ok((batch, bad_rows))
    }

    /// The sources of the rows are indices into the chunk.
    fn decode(&self, decoder: &Values, chunk: &Chunk) -> Result<Rows> {
        let present = chunk.values.iter().zip(0_u32..).filter_map(|(value, at)| Some((value?, at)));
        let (values, records): (Vec<_>, Vec<_>) = present.unzip();
        if values.len() < chunk.rows() {
            self.counters.add(Counters::TOMBSTONES, (chunk.rows() - values.len()) as u64);
        }
        let name_of = |at: usize| chunk.partition.at(chunk.offsets.value(records[at] as usize));
        let mut rows = match decoder {
            Values::Format(decoder) => {
                let (decoded, sources) = decoder.decode_messages(&values, &name_of)?;
                Rows { batch: decoded.batch, sources, bad_rows: decoded.bad_rows }
            }
            Values::Own(own, schema, policy) => own.decode(schema, &values, *policy, &name_of)?,
        };
        rows.sources.iter_mut().for_each(|at| *at = records[*at as usize]);
        Ok(rows)
    }
}

/// The name follows from the rows, so that an epoch which is run again adds nothing.
async fn write_rejects(folder: &Location, chunk: &Chunk, rows: &[BadRow]) -> Result<()> {
    let mut encoder = Encoder::new(Format::Json, BadRow::schema(), &WriteOptions::default())?;
    let lines = [encoder.write(&BadRow::to_batch(rows)?)?, encoder.finish()?].concat();
    let topic = chunk.partition.topic.trim_start_matches(['_', '.']);
    let topic: String = topic.chars().take(NAME_CHARACTERS).collect();
    let (number, offset) = (chunk.partition.number, chunk.offsets.value(0));
    let name = format!("{topic}-{number}-{offset}-{:08x}.jsonl", crc32fast::hash(&lines));
    folder.child(&name)?.put(lines).await
}
