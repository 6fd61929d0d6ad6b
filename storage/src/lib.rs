//! Files on an object store for purvey: listing, durable writes and commit records.
