//! From the bytes of a file to UTF-8 text.

pub(crate) mod code_page;
pub(crate) mod encoding;
mod inflate;
pub(crate) mod lines;
pub(crate) mod search;

pub(crate) use inflate::Inflater;
