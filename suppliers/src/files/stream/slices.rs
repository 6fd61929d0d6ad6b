//! Taking a file that is too large for one epoch a slice at a time.
//!
//! Compressed text cannot be entered midway, nor can CSV with quoted line breaks. So the file stays
//! open from epoch to epoch, and only a restart cuts it again from its start.

use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, TryStreamExt};
use purvey_core::Result;
use purvey_formats::Block;

use super::position::Piece;
use crate::files::blocks::{Input, cut};
use crate::files::tasks::spawn;

type Blocks = BoxStream<'static, Result<(Input, Block)>>;

#[derive(Default)]
pub(super) struct Slicer {
    /// The slice that was last cut, until it is read.
    ready: Option<(Piece, Vec<(Input, Block)>)>,
    /// The rest of that file, whose first slice is cut while the epoch runs.
    ahead: Option<(Piece, BoxFuture<'static, Result<Slice>>)>,
}

struct Slice {
    blocks: Vec<(Input, Block)>,
    /// The block that follows, and those after it.
    rest: Option<((Input, Block), Blocks)>,
}

impl Slicer {
    /// The first `bytes` or so of `rest`, which reaches to the end of its file.
    pub async fn next(&mut self, rest: &Piece, input: Input, bytes: u64) -> Result<Piece> {
        let starts_here =
            |piece: &Piece| piece.file == rest.file && piece.span.start == rest.span.start;
        if let Some((piece, _)) = self.ready.as_ref().filter(|(piece, _)| starts_here(piece)) {
            return Ok(piece.clone());
        }
        let slice = match self.ahead.take().filter(|(piece, _)| starts_here(piece)) {
            Some((_, slice)) => slice.await?,
            None => fill(Vec::new(), cut(vec![(input, rest.span.clone())]), bytes).await?,
        };

        let mut piece = rest.clone();
        if let Some((first, others)) = slice.rest {
            piece.span.end = first.1.offset();
            let after = Piece { span: piece.span.end..u64::MAX, ..rest.clone() };
            self.ahead = Some((after, spawn(fill(vec![first], others, bytes)).boxed()));
        }
        self.ready = Some((piece.clone(), slice.blocks));
        Ok(piece)
    }

    /// The blocks of `wanted`, if they are at hand.
    pub fn take(&mut self, wanted: &Piece) -> Option<Vec<(Input, Block)>> {
        let is_wanted = |piece: &Piece| piece.file == wanted.file && piece.span == wanted.span;
        self.ready.take_if(|(piece, _)| is_wanted(piece)).map(|(_, blocks)| blocks)
    }
}

async fn fill(mut blocks: Vec<(Input, Block)>, mut rest: Blocks, bytes: u64) -> Result<Slice> {
    let mut size: u64 = blocks.iter().map(|(_, block)| block.len() as u64).sum();
    while let Some(next) = rest.try_next().await? {
        size += next.1.len() as u64;
        if size > bytes && !blocks.is_empty() {
            return Ok(Slice { blocks, rest: Some((next, rest)) });
        }
        blocks.push(next);
    }
    Ok(Slice { blocks, rest: None })
}
