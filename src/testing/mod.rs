//! The test kit.
//!
//! | To | Use |
//! |---|---|
//! | compare rows | [`assert_rows`], [`assert_rows_in_any_order`], or [`Compare`] for a tolerance |
//! | see how often a supplier is used | [`Spy`] |
//! | step a stream, with no clock and no sleep | [`TestStream`] and [`Stepper`] |
//! | check that a stream gives the batch's rows | [`Law`] |
//! | check a stream source of your own | [`check_source`] |
//! | have a Kafka cluster in the process | `Broker`, with the `kafka` feature |

#[cfg(feature = "kafka")]
mod broker;
mod columns;
mod compare;
mod spy;
mod stream;
mod value;

#[cfg(feature = "kafka")]
pub use broker::Broker;
pub use compare::{Compare, Mismatch, assert_rows, assert_rows_in_any_order};
pub use spy::Spy;
pub use stream::{Law, Stepper, TestStream, check_source};
