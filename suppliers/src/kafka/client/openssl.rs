//! OpenSSL, which librdkafka's threads use for random numbers even where there is no TLS.

/// Must be called before any client is made.
///
/// Left to start by itself, OpenSSL frees its state as the process exits. Clients may then still be
/// closing on their own threads, and the race can crash a process that has done all its work.
pub fn keep_openssl_at_exit() {
    #[cfg(feature = "kafka-tls")]
    openssl_sys::init();
}
