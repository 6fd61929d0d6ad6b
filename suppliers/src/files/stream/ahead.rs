//! Decoding the files of the next epoch while this one runs.
//!
//! An epoch ends with work for one thread and with waits for the disk, in which the other cores
//! would have nothing to do. What is decoded here has no effect unless its epoch comes as foreseen.

use std::ops::Range;

use futures::FutureExt;
use futures::future::{BoxFuture, try_join_all};
use purvey_core::Result;
use purvey_core::stream::Part;

use super::position::Piece;
use super::stock::Stock;
use crate::files::blocks::{Input, cut, decode_unseen};
use crate::files::tasks::{Share, spawn};

pub(super) struct Ahead {
    pieces: Vec<Piece>,
    stocks: Vec<BoxFuture<'static, Result<Stock>>>,
}

impl Ahead {
    /// Starts on `shares`, which are those of `pieces`, and holds about `bytes` of them at most.
    pub fn start(pieces: Vec<Piece>, shares: Vec<Share<(Input, Range<u64>)>>, bytes: u64) -> Self {
        let size = |share: &Share<(Input, _)>| -> u64 {
            share.items.iter().map(|(input, _)| input.file.listed.size).sum()
        };
        let total = shares.iter().map(size).sum::<u64>().max(1);
        let stocks = shares.into_iter().map(|share| {
            let own = bytes as f64 * size(&share) as f64 / total as f64;
            let blocks = decode_unseen(cut(share.items), share.threads);
            spawn(Stock::fill(Vec::new(), blocks, own.ceil() as u64)).boxed()
        });
        Self { pieces, stocks: stocks.collect() }
    }

    /// The rows of the first few of `wanted`, and how many pieces those are. `None` if other files
    /// were foreseen, or if reading failed, which it may not do a second time.
    pub async fn finish(self, wanted: &[&Piece], threads: usize) -> Option<(Vec<Part>, usize)> {
        if !self.pieces.iter().eq(wanted.iter().copied().take(self.pieces.len())) {
            return None;
        }
        let stocks = try_join_all(self.stocks).await.ok()?;
        let each = threads.div_ceil(stocks.len().max(1));
        let parts = stocks.into_iter().flat_map(|stock| stock.into_parts(each));
        Some((parts.collect(), self.pieces.len()))
    }
}
