//! What a client says on the side: its log, and errors that belong to no call.

use std::cell::Cell;

use parking_lot::Mutex;
use rdkafka::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};

use super::Connection;

thread_local! {
    /// The text of the error that this thread has just polled. The poll gives only its code.
    static REASON: Cell<String> = const { Cell::new(String::new()) };
}

/// Remembers a client's last complaint, as a call that times out does not say why.
pub struct Listener {
    connection: Connection,
    complaint: Mutex<Option<(RDKafkaErrorCode, String)>>,
}

impl Listener {
    /// A listener that keeps the secrets of `connection` out of the log.
    pub fn new(connection: &Connection) -> Self {
        Self { connection: connection.clone(), complaint: Mutex::default() }
    }

    /// The last complaint.
    pub fn complaint(&self) -> Option<String> {
        self.complaint.lock().as_ref().map(|(_, reason)| reason.clone())
    }

    pub(super) fn is_denied(&self) -> bool {
        matches!(*self.complaint.lock(), Some((RDKafkaErrorCode::Authentication, _)))
    }

    pub(super) fn forget(&self) {
        *self.complaint.lock() = None;
    }

    pub(super) fn reason_of_polled_error() -> String {
        REASON.take()
    }
}

impl ClientContext for Listener {
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        let hidden = || self.connection.without_secrets(message.to_owned());
        tracing::debug!(target: "librdkafka", "{facility}: {}", hidden());
    }

    fn error(&self, error: KafkaError, reason: &str) {
        use RDKafkaErrorCode::{AllBrokersDown, GroupAuthorizationFailed, PartitionEOF};
        REASON.set(reason.to_owned());
        match error.rdkafka_error_code() {
            // No fault, the echo of one, and one about a group that is never joined.
            None | Some(PartitionEOF | AllBrokersDown | GroupAuthorizationFailed) => {}
            Some(code) => *self.complaint.lock() = Some((code, reason.to_owned())),
        }
    }
}

impl ConsumerContext for Listener {}
