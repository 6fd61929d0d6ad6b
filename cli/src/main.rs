//! The purvey command.
fn main() {}
