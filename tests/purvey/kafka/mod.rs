//! Kafka, on the in-process broker.
//!
//! With `PURVEY_KAFKA_BROKERS` set, the tests that need no injected fault use those brokers, and
//! leave topics whose names start with `purvey-test-` there.

mod crashes;
mod decoding;
mod exactly_once;
mod faults;
mod login;
mod losses;
mod plans;
mod positions;
mod reading;
mod settings;
pub mod site;
mod streams;
mod writing;
