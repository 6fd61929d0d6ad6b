//! SQL strings as purvey transformations.
