//! Sessions, datasets, records and the three traits of purvey.
