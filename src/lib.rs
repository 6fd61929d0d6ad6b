//! purvey
