//! Rows that are decoded before their epoch asks for them.

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use purvey_core::Result;
use purvey_core::stream::Part;

use crate::files::blocks::{Unseen, hand_out};
use crate::files::tasks::share_out;

/// Columns often take more room than their text, and sparse ones far more. Up to this many times
/// as much is taken for granted.
const USUAL_GROWTH: u64 = 2;

pub(super) type Blocks = BoxStream<'static, Result<Unseen>>;

pub(super) struct Stock {
    pub blocks: Vec<Unseen>,
    /// The block that did not fit, and those after it.
    pub rest: Option<(Unseen, Blocks)>,
}

impl Stock {
    /// Adds to `blocks` until they stand for `bytes` of text. It holds one block at least.
    pub async fn fill(mut blocks: Vec<Unseen>, mut rest: Blocks, bytes: u64) -> Result<Self> {
        let weight = |block: &Unseen| block.bytes.max(block.memory() / USUAL_GROWTH);
        let mut size: u64 = blocks.iter().map(weight).sum();
        while let Some(next) = rest.try_next().await? {
            size += weight(&next);
            if size > bytes && !blocks.is_empty() {
                return Ok(Self { blocks, rest: Some((next, rest)) });
            }
            blocks.push(next);
        }
        Ok(Self { blocks, rest: None })
    }

    /// All the rows in order, with those at hand shared between `threads`.
    pub fn into_parts(self, threads: usize) -> impl Iterator<Item = Part> {
        let shares = share_out(self.blocks, |block| block.bytes, threads, threads);
        let at_hand = shares.into_iter().map(|share| stream::iter(share.items).map(Ok).boxed());
        let rest = self.rest.map(|(next, rest)| stream::iter([Ok(next)]).chain(rest).boxed());
        at_hand.chain(rest).map(|blocks| Part::new(hand_out(blocks)))
    }
}
