//! Runs purvey plans on a Ballista cluster.
