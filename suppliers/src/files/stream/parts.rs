//! From the pieces of an epoch to parts that are decoded side by side.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use futures::{StreamExt, stream};
use purvey_core::stream::{Part, ReadContext};
use purvey_core::{Error, Place, Result, schema};
use purvey_formats::Format;

use super::FileStream;
use super::position::Piece;
use super::slices::Slicer;
use crate::files::blocks::{BlockReader, Input, cut, decode};
use crate::files::file::{Kind, OpenFile};
use crate::files::parquet::{Footers, RowReader};
use crate::files::survey::Reading;
use crate::files::tasks::share_out;

pub(super) struct Parts {
    source: Arc<FileStream>,
    context: ReadContext,
    /// Those that were guessed when the stream began.
    readings: Vec<Reading>,
    readers: Vec<(Kind, Reader)>,
    slicer: Slicer,
}

#[derive(Clone)]
enum Reader {
    Blocks(Arc<BlockReader>),
    Rows(Arc<RowReader>),
}

impl Parts {
    pub fn new(source: Arc<FileStream>, context: ReadContext, readings: Vec<Reading>) -> Self {
        Self { source, context, readings, readers: Vec::new(), slicer: Slicer::default() }
    }

    /// The start of `rest` that holds about `bytes` of data.
    pub async fn slice(&mut self, rest: &Piece, bytes: u64) -> Result<Piece> {
        let file = self.open(rest)?;
        match self.reader(rest)? {
            Reader::Blocks(reader) => self.slicer.next(rest, Input { file, reader }, bytes).await,
            Reader::Rows(reader) => {
                let span = reader.measure(&file, rest.span.start, bytes).await?;
                Ok(Piece { span, ..rest.clone() })
            }
        }
    }

    pub async fn read(&mut self, pieces: &[&Piece]) -> Result<Vec<Part>> {
        let threads = self.context.session.state().config().target_partitions();
        if let [only] = pieces
            && let Some(blocks) = self.slicer.take(only)
        {
            let shares = share_out(blocks, |(_, block)| block.len() as u64, threads, threads);
            let blocks = shares.into_iter().map(|share| stream::iter(share.items).map(Ok));
            return Ok(blocks.map(|blocks| Part::new(decode(blocks, 1))).collect());
        }

        // The files of a stream have one format, so only one of these is filled.
        let (mut texts, mut tables) = (Vec::new(), Vec::new());
        for piece in pieces {
            let (file, span) = (self.open(piece)?, piece.span.clone());
            match self.reader(piece)? {
                Reader::Blocks(reader) => texts.push((Input { file, reader }, span)),
                Reader::Rows(reader) if pieces.len() >= threads => {
                    tables.push((reader, file, span))
                }
                Reader::Rows(reader) => {
                    let spans = reader.split(&file, span).await?.into_iter();
                    tables.extend(spans.map(|rows| (Arc::clone(&reader), Arc::clone(&file), rows)));
                }
            }
        }
        let texts = share_out(texts, |(input, _)| input.file.listed.size, threads, threads);
        let texts = texts.into_iter().map(|share| decode(cut(share.items), share.threads));
        let tables = share_out(tables, |(_, file, _)| file.listed.size, threads, threads);
        let tables = tables.into_iter().map(|share| {
            stream::iter(share.items)
                .flat_map(|(reader, file, rows)| reader.read(file, rows))
                .boxed()
        });
        Ok(texts.chain(tables).map(Part::new).collect())
    }

    fn open(&self, piece: &Piece) -> Result<Arc<OpenFile>> {
        let session = &self.context.session;
        piece.file.open(session.state().runtime_env(), session.counters())
    }

    fn reader(&mut self, piece: &Piece) -> Result<Reader> {
        if let Some((_, reader)) = self.readers.iter().find(|(kind, _)| *kind == piece.kind) {
            return Ok(reader.clone());
        }
        let FileStream { columns, rejects, .. } = &*self.source;
        let (state, wanted) = (self.context.session.state(), &self.context.columns);
        let keys = piece.kind.keys.iter().map(|key| Field::new(key, DataType::Utf8, true));
        columns.check_known(&piece.file.address.to_string(), &keys.collect())?;

        let reader = if piece.kind.format == Format::Parquet {
            self.source.options.read_options(Format::Parquet)?;
            Reader::Rows(RowReader::new(Footers::of(state)?, columns, wanted, &piece.kind.keys)?)
        } else {
            let (runtime, reading) = (state.runtime_env(), self.reading(piece)?);
            Reader::Blocks(BlockReader::new(runtime, columns, wanted, &reading, rejects.as_ref())?)
        };
        self.readers.push((piece.kind.clone(), reader.clone()));
        Ok(reader)
    }

    fn reading(&self, piece: &Piece) -> Result<Reading> {
        let FileStream { columns, options, .. } = &*self.source;
        if columns.is_declared || piece.kind.written.is_some() {
            return Reading::unseen(
                piece.kind.clone(),
                columns.content(&piece.kind.keys)?,
                options,
            );
        }
        let Some(guessed) = self.readings.iter().find(|reading| reading.kind == piece.kind) else {
            let message = format!(
                "it is not laid out as the earlier files are, so its columns may differ; declare a \
                 `schema`: so far it is \"{}\"",
                schema::display(&columns.wanted)
            );
            return Err(Error::data(Place::source(piece.file.address.to_string()), message));
        };
        // What becomes of bad rows may change from run to run.
        Ok(Reading { options: options.read_options(piece.kind.format)?, ..guessed.clone() })
    }
}
