//! Reading CSV, JSON, text and Arrow IPC.
//!
//! A file is cut into blocks of whole records from its start, which is cheap and is right for
//! quoted line breaks and compression. The blocks are decoded on any threads, and come out in order.

mod scan;

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt, TryStreamExt, future};
use purvey_core::{Batches, Counters, Result};
use purvey_formats::{BadRow, Block, Decoder};
use purvey_storage::{Address, Location};

pub(super) use scan::BlockScan;

use super::columns::Columns;
use super::file::OpenFile;
use super::projection::Projection;
use super::rejects;
use super::survey::Reading;
use super::tasks::spawn;

/// A file is fetched in ranges, since one long request would time out under a slow puller.
const LOCAL_RANGE_BYTES: u64 = 1 << 20;
const REMOTE_RANGE_BYTES: u64 = 8 << 20;
const RANGES_AHEAD: usize = 2;

/// The first range is small everywhere, and is fetched early for the next few files.
const FIRST_RANGE_BYTES: u64 = 1 << 20;
const FILES_AHEAD: usize = 4;

/// All the records of a file, as a span of its text.
pub(super) const WHOLE: Range<u64> = 0..u64::MAX;

/// Turns the blocks of one kind of file into the columns that a plan asks for.
pub(super) struct BlockReader {
    decoder: Decoder,
    projection: Projection,
    rejects: Option<Location>,
}

/// A file, and how it is read.
#[derive(Clone)]
pub(super) struct Input {
    pub file: Arc<OpenFile>,
    pub reader: Arc<BlockReader>,
}

/// A block that has been decoded, and whose rows nobody has pulled yet.
pub(super) struct Unseen {
    /// Where the block starts in its file's text, and its size there.
    pub offset: u64,
    pub bytes: u64,
    input: Input,
    rows: Result<(RecordBatch, Vec<BadRow>)>,
}

impl BlockReader {
    pub fn new(
        runtime: &RuntimeEnv,
        columns: &Columns,
        wanted: &[usize],
        reading: &Reading,
        rejects: Option<&Address>,
    ) -> Result<Arc<Self>> {
        let content = reading.guess.schema();
        let projection = Projection::new(columns, wanted, &reading.kind.keys, &content)?;
        Ok(Arc::new(Self {
            decoder: Decoder::new(&reading.options, &reading.guess, Some(&projection.needs))?,
            projection,
            rejects: rejects.map(|folder| Location::at(runtime, folder)).transpose()?,
        }))
    }
}

/// The blocks of the records that start in the given span of each input's text.
pub(super) fn cut(spans: Vec<(Input, Range<u64>)>) -> BoxStream<'static, Result<(Input, Block)>> {
    let opened = stream::iter(spans).map(|(input, span)| {
        spawn(async move {
            let head = input.file.read(0..input.file.listed.size.min(FIRST_RANGE_BYTES)).await?;
            Ok(input.blocks(head, span))
        })
    });
    opened.buffered(FILES_AHEAD).try_flatten().boxed()
}

/// The rows of `blocks`, in order, with up to `threads` blocks being decoded at a time.
pub(super) fn decode(
    blocks: impl Stream<Item = Result<(Input, Block)>> + Send + 'static,
    threads: usize,
) -> Batches {
    hand_out(decode_unseen(blocks, threads))
}

/// As [`decode`], but no bad row is counted or stored, and no block fails, until [`hand_out`].
pub(super) fn decode_unseen(
    blocks: impl Stream<Item = Result<(Input, Block)>> + Send + 'static,
    threads: usize,
) -> BoxStream<'static, Result<Unseen>> {
    let decode = |cut: Result<(Input, Block)>| async move {
        let (input, block) = cut?;
        let (offset, bytes) = (block.offset(), block.len() as u64);
        Ok(Unseen { offset, bytes, rows: input.decode(block), input })
    };
    match threads {
        0 | 1 => blocks.then(decode).boxed(),
        _ => blocks.map(move |cut| spawn(decode(cut))).buffered(threads).boxed(),
    }
}

pub(super) fn hand_out(blocks: impl Stream<Item = Result<Unseen>> + Send + 'static) -> Batches {
    let batches = blocks.and_then(|Unseen { input, rows, .. }| async move {
        let (batch, bad_rows) = rows?;
        input.account(batch, bad_rows).await
    });
    batches.try_filter(|batch| future::ready(batch.num_rows() > 0)).boxed()
}

impl Unseen {
    /// How much memory the rows take.
    pub fn memory(&self) -> u64 {
        let size = |(batch, bad_rows): &(RecordBatch, Vec<BadRow>)| {
            batch.get_array_memory_size() + bad_rows.len() * size_of::<BadRow>()
        };
        self.rows.as_ref().map_or(0, size) as u64
    }
}

impl Input {
    fn decode(&self, block: Block) -> Result<(RecordBatch, Vec<BadRow>)> {
        let decoded = self.reader.decoder.decode(block)?;
        Ok((self.reader.projection.apply(&decoded.batch, &self.file)?, decoded.bad_rows))
    }

    fn blocks(self, head: Bytes, span: Range<u64>) -> BoxStream<'static, Result<(Self, Block)>> {
        let file = Arc::clone(&self.file);
        let size = file.listed.size;
        let step = if file.is_local { LOCAL_RANGE_BYTES } else { REMOTE_RANGE_BYTES };
        let starts = (head.len() as u64..size).step_by(step as usize);
        let ranges = stream::iter(starts).map(move |start| {
            let file = Arc::clone(&file);
            spawn(async move { file.read(start..size.min(start + step)).await })
        });
        let ranges = ranges.buffered(RANGES_AHEAD).boxed();

        let mut splitter = self.reader.decoder.open(&self.file.name);
        if span != WHOLE {
            splitter = splitter.within(span);
        }
        splitter.push(head);
        let blocks = stream::try_unfold((splitter, Some(ranges)), |state| async move {
            let (mut splitter, mut ranges) = state;
            loop {
                if let Some(block) = splitter.next_block()? {
                    return Ok(Some((block, (splitter, ranges))));
                }
                let Some(rest) = ranges.as_mut().filter(|_| !splitter.is_done()) else {
                    return Ok(None);
                };
                match rest.try_next().await? {
                    Some(bytes) => splitter.push(bytes),
                    None => {
                        splitter.end();
                        ranges = None;
                    }
                }
            }
        });
        blocks.map_ok(move |block| (self.clone(), block)).boxed()
    }

    /// Bad rows are stored before their neighbours go on, so none is lost if the puller stops.
    async fn account(self, batch: RecordBatch, bad_rows: Vec<BadRow>) -> Result<RecordBatch> {
        if !bad_rows.is_empty() {
            if let Some(folder) = &self.reader.rejects {
                rejects::write(folder, &self.file, &bad_rows).await?;
            }
            self.file.counters.add(Counters::BAD_ROWS, bad_rows.len() as u64);
        }
        Ok(batch)
    }
}
