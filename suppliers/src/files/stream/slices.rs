//! Taking a file that is too large for one epoch a slice at a time.
//!
//! Compressed text cannot be entered midway, nor can CSV with quoted line breaks. So the file stays
//! open from epoch to epoch, and only a restart cuts it again from its start.

use futures::FutureExt;
use futures::future::BoxFuture;
use purvey_core::Result;

use super::position::Piece;
use super::stock::Stock;
use crate::files::blocks::{Input, cut, decode_unseen};
use crate::files::tasks::spawn;

pub(super) struct Slicer {
    threads: usize,
    /// The slice that was last made, until it is read.
    ready: Option<(Piece, Stock)>,
    /// The rest of a file, whose first slice is made while an epoch runs.
    ahead: Option<(Piece, BoxFuture<'static, Result<Stock>>)>,
}

impl Slicer {
    pub fn new(threads: usize) -> Self {
        Self { threads, ready: None, ahead: None }
    }

    /// Starts on what [`next`](Self::next) would give, unless that is under way.
    pub fn prepare(&mut self, rest: &Piece, input: Input, bytes: u64) {
        if !self.ahead.as_ref().is_some_and(|(piece, _)| start_alike(piece, rest)) {
            self.ahead = Some((rest.clone(), self.open(rest, input, bytes)));
        }
    }

    /// The first `bytes` or so of `rest`, which reaches to the end of its file.
    pub async fn next(&mut self, rest: &Piece, input: Input, bytes: u64) -> Result<Piece> {
        if let Some((piece, _)) = self.ready.as_ref().filter(|(piece, _)| start_alike(piece, rest))
        {
            return Ok(piece.clone());
        }
        let mut slice = match self.ahead.take().filter(|(piece, _)| start_alike(piece, rest)) {
            Some((_, slice)) => slice.await?,
            None => self.open(rest, input, bytes).await?,
        };

        let mut piece = rest.clone();
        if let Some((first, others)) = slice.rest.take() {
            piece.span.end = first.offset;
            let after = Piece { span: piece.span.end..u64::MAX, ..rest.clone() };
            self.ahead = Some((after, spawn(Stock::fill(vec![first], others, bytes)).boxed()));
        }
        self.ready = Some((piece.clone(), slice));
        Ok(piece)
    }

    /// The rows of `wanted`, if they are at hand.
    pub fn take(&mut self, wanted: &Piece) -> Option<Stock> {
        let is_wanted = |piece: &Piece| piece.file == wanted.file && piece.span == wanted.span;
        self.ready.take_if(|(piece, _)| is_wanted(piece)).map(|(_, slice)| slice)
    }

    fn open(&self, rest: &Piece, input: Input, bytes: u64) -> BoxFuture<'static, Result<Stock>> {
        let blocks = decode_unseen(cut(vec![(input, rest.span.clone())]), self.threads);
        spawn(Stock::fill(Vec::new(), blocks, bytes)).boxed()
    }
}

fn start_alike(one: &Piece, other: &Piece) -> bool {
    one.file == other.file && one.span.start == other.span.start
}
