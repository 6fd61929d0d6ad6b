//! From the pieces of an epoch to parts that are decoded side by side.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use futures::{StreamExt, stream};
use purvey_core::stream::{Part, ReadContext};
use purvey_core::{Error, Place, Result, schema};
use purvey_formats::Format;

use super::FileStream;
use super::ahead::Ahead;
use super::position::Piece;
use super::slices::Slicer;
use crate::files::blocks::{BlockReader, Input, cut, decode};
use crate::files::file::{Kind, OpenFile};
use crate::files::parquet::{Footers, RowReader};
use crate::files::survey::Reading;
use crate::files::tasks::{Share, share_out};

pub(super) struct Parts {
    source: Arc<FileStream>,
    context: ReadContext,
    /// Those that were guessed when the stream began.
    readings: Vec<Reading>,
    readers: Vec<(Kind, Reader)>,
    threads: usize,
    slicer: Slicer,
    ahead: Option<Ahead>,
}

#[derive(Clone)]
enum Reader {
    Blocks(Arc<BlockReader>),
    Rows(Arc<RowReader>),
}

impl Parts {
    pub fn new(source: Arc<FileStream>, context: ReadContext, readings: Vec<Reading>) -> Self {
        let threads = context.session.state().config().target_partitions();
        let (readers, slicer) = (Vec::new(), Slicer::new(threads));
        Self { source, context, readings, readers, threads, slicer, ahead: None }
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

    /// Starts on the [`slice`](Self::slice) that is likely to be asked for next.
    pub fn prepare_slice(&mut self, rest: &Piece, bytes: u64) {
        if let Some(input) = self.text_input(rest) {
            self.slicer.prepare(rest, input, bytes);
        }
    }

    /// Starts on the whole files that are likely to be [`read`](Self::read) next.
    pub fn prepare_files(&mut self, pieces: Vec<Piece>, bytes: u64) {
        let text = |piece: &Piece| Some((self.text_input(piece)?, piece.span.clone()));
        if let Some(texts) = pieces.iter().map(text).collect() {
            self.ahead = Some(Ahead::start(pieces, self.share_out(texts), bytes));
        }
    }

    pub async fn read(&mut self, pieces: &[&Piece]) -> Result<Vec<Part>> {
        let ahead = self.ahead.take();
        if let [only] = pieces
            && let Some(slice) = self.slicer.take(only)
        {
            return Ok(slice.into_parts(self.threads).collect());
        }
        let (mut parts, done) = match ahead {
            Some(ahead) => ahead.finish(pieces, self.threads).await.unwrap_or_default(),
            None => Default::default(),
        };
        parts.extend(self.read_when_pulled(&pieces[done..]).await?);
        Ok(parts)
    }

    async fn read_when_pulled(&mut self, pieces: &[&Piece]) -> Result<Vec<Part>> {
        let threads = self.threads;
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
        let texts = self.share_out(texts);
        let texts = texts.into_iter().map(|share| decode(cut(share.items), share.threads));
        let tables = share_out(tables, |(_, file, _)| file.listed.size, threads, threads);
        let tables = tables.into_iter().map(|share| {
            stream::iter(share.items)
                .flat_map(|(reader, file, rows)| reader.read(file, rows))
                .boxed()
        });
        Ok(texts.chain(tables).map(Part::new).collect())
    }

    fn share_out(&self, texts: Vec<(Input, Range<u64>)>) -> Vec<Share<(Input, Range<u64>)>> {
        share_out(texts, |(input, _)| input.file.listed.size, self.threads, self.threads)
    }

    /// `None` for Parquet, and for a file that cannot be read, which its own epoch will report.
    fn text_input(&mut self, piece: &Piece) -> Option<Input> {
        let Ok(Reader::Blocks(reader)) = self.reader(piece) else { return None };
        Some(Input { file: self.open(piece).ok()?, reader })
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
