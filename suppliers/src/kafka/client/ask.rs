//! Asking the brokers until they answer, or the timeout has passed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use purvey_core::{Error, Result};
use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};

use super::native::{Client, serve};
use super::{Cluster, blocking};

/// An attempt cannot be stopped, so the first is short. Slow brokers get longer ones.
pub(super) const FIRST_ATTEMPT: Duration = Duration::from_millis(500);
const LONGEST_ATTEMPT: Duration = Duration::from_secs(5);
const PAUSE: Duration = Duration::from_millis(100);

/// A broker that is starting or stopping may deny a topic or a login for a moment.
pub(crate) const DOUBT: Duration = Duration::from_secs(2);

/// Why an attempt gave no answer.
pub(super) enum Setback {
    /// It is tried again until the timeout.
    Passing(String),
    /// It is believed once it has lasted a while.
    Doubtful(Error),
    Denied(Code),
}

impl From<KafkaError> for Setback {
    fn from(error: KafkaError) -> Self {
        match error.rdkafka_error_code() {
            Some(code @ (Code::TopicAuthorizationFailed | Code::GroupAuthorizationFailed)) => {
                Self::Denied(code)
            }
            Some(code) => Self::Passing(code.to_string()),
            None => Self::Passing(error.to_string()),
        }
    }
}

impl Cluster {
    pub(super) async fn ask<T: Send + 'static>(
        &self,
        action: &str,
        attempt: impl Fn(&Client, Duration) -> Result<T, Setback> + Send + Sync + 'static,
    ) -> Result<T> {
        let (connection, listener) = (self.connection(), self.client.context());
        let (attempt, started) = (Arc::new(attempt), Instant::now());
        let (mut longest, mut doubted_since) = (FIRST_ATTEMPT, None);
        loop {
            let wait = longest.min(connection.timeout.saturating_sub(started.elapsed())).max(PAUSE);
            let (client, attempt) = (Arc::clone(&self.client), Arc::clone(&attempt));
            let answer = blocking(move || {
                let answer = attempt(&client, wait);
                serve(&client, answer.is_err());
                answer
            });
            let (error, is_doubtful) = match answer.await? {
                Ok(answer) => {
                    listener.forget();
                    return Ok(answer);
                }
                Err(Setback::Denied(code)) => return Err(connection.failure(action, code)),
                Err(Setback::Doubtful(error)) => (error, true),
                Err(Setback::Passing(_)) if listener.is_denied() => {
                    let reason = listener.complaint().unwrap_or_default();
                    let cause = format!("the login failed ({reason}); check the `sasl` properties");
                    (connection.failure(action, cause), true)
                }
                Err(Setback::Passing(reason)) => {
                    longest = (longest * 2).min(LONGEST_ATTEMPT);
                    (connection.silence(action, listener.complaint().or(Some(reason))), false)
                }
            };
            doubted_since = is_doubtful.then(|| doubted_since.unwrap_or_else(Instant::now));
            if started.elapsed() >= connection.timeout
                || doubted_since.is_some_and(|since| since.elapsed() >= DOUBT)
            {
                return Err(error);
            }
            tokio::time::sleep(PAUSE).await;
        }
    }
}
