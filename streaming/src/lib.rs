//! The epoch loop of purvey's streams.
