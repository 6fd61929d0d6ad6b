//! File formats for purvey: bytes to batches and back.
