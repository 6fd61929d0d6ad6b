//! The suppliers of purvey.
