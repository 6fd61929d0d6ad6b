//! Listing and writing files.

mod faults;
mod files;
mod listing;
mod modes;
mod partitions;
mod races;
mod records;
mod round_trips;
mod settings;
mod site;
mod streams;
