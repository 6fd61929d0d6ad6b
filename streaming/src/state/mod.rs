//! What operators remember from one epoch to the next.
//!
//! Every stateful operator keeps its rows in [`Table`]s, so that eviction, memory accounting and
//! checkpoints are written once.

mod codec;
mod held;
mod stored;
mod table;

pub(crate) use codec::{Codec, Encoded};
pub(crate) use held::Held;
pub(crate) use stored::{Scope, Stored};
pub(crate) use table::{Entry, Key, Order, Table};
