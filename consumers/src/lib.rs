//! The consumers of purvey.
