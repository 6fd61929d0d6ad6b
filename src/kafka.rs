//! What the options of [`Kafka`](crate::Kafka) take.

pub use purvey_suppliers::kafka::{Decode, Position};
