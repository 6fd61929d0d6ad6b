//! Helps to test transformations: comparing rows, and seeing how often a supplier is used.

#[cfg(feature = "kafka")]
mod broker;
mod compare;
mod spy;
mod stream;
mod value;

#[cfg(feature = "kafka")]
pub use broker::{Broker, KafkaErrorCode, KafkaRequest};
pub use compare::{Compare, Mismatch, assert_rows, assert_rows_in_any_order};
pub use spy::Spy;
pub use stream::{Law, Stepper, TestStream, check_source};
