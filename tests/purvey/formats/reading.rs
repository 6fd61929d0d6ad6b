//! Short ways to read bytes, and to see what came of them.

use std::sync::Arc;

use bytes::Bytes;
use purvey::arrow::array::RecordBatch;
use purvey::arrow::compute::concat_batches;
use purvey::arrow::datatypes::SchemaRef;
use purvey::arrow::util::display::{ArrayFormatter, FormatOptions};
use purvey::internal::formats::{
    Decoded, Decoder, Encoder, Guess, ReadOptions, Splitter, Survey, WriteOptions, decode_all,
};
use purvey::{Format, Result, schema};
use serde_json::{Map, Value};

use crate::checks::assert_says;

/// A way of reading: a format, options, and perhaps a schema.
#[derive(Clone)]
pub struct Reader {
    pub format: Format,
    pub declared: Option<SchemaRef>,
    options: Map<String, Value>,
}

pub fn csv() -> Reader {
    Reader::new(Format::Csv)
}

pub fn json() -> Reader {
    Reader::new(Format::Json)
}

impl Reader {
    pub fn new(format: Format) -> Self {
        Self { format, declared: None, options: Map::new() }
    }

    pub fn schema(self, columns: &str) -> Self {
        Self { declared: Some(Arc::new(schema::parse(columns).unwrap())), ..self }
    }

    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.options.insert(key.to_owned(), value.into());
        self
    }

    pub fn skipping(self) -> Self {
        self.with("bad_rows", "skip")
    }

    pub fn options(&self) -> ReadOptions {
        serde_json::from_value(self.options.clone().into()).unwrap()
    }

    pub fn decode(&self, bytes: &[u8]) -> Result<Decoded> {
        let bytes = Bytes::copy_from_slice(bytes);
        decode_all(self.format, "data", bytes, self.declared.clone(), &self.options())
    }

    /// The names of the columns and then each row.
    #[track_caller]
    pub fn table(&self, bytes: impl AsRef<[u8]>) -> Vec<String> {
        let batch = self.decode(bytes.as_ref()).unwrap().batch;
        let names: Vec<_> =
            batch.schema_ref().fields().iter().map(|it| it.name().clone()).collect();
        [vec![names.join("|")], rows_of(&batch)].concat()
    }

    #[track_caller]
    pub fn rows(&self, bytes: impl AsRef<[u8]>) -> Vec<String> {
        rows_of(&self.decode(bytes.as_ref()).unwrap().batch)
    }

    #[track_caller]
    pub fn types(&self, bytes: impl AsRef<[u8]>) -> String {
        schema::display(&self.decode(bytes.as_ref()).unwrap().batch.schema())
    }

    #[track_caller]
    pub fn refuses(&self, bytes: impl AsRef<[u8]>, parts: &[&str]) {
        assert_says(self.decode(bytes.as_ref()).unwrap_err(), parts);
    }

    pub fn survey(&self) -> Survey {
        Survey::new(self.format, &self.options(), self.declared.clone()).unwrap()
    }

    /// Samples all of `files`, which are called by their positions.
    pub fn guess(&self, files: &[&[u8]]) -> Result<Guess> {
        guess(&self.survey(), files)
    }

    /// The rows of `files`, of which only `sampled` was seen before.
    pub fn after(&self, sampled: &[&[u8]], files: &[&[u8]]) -> Result<Vec<String>> {
        let decoder = Decoder::new(&self.options(), &self.guess(sampled)?, None)?;
        let mut rows = Vec::new();
        for (name, file) in files.iter().enumerate() {
            let splitter = decoder.open(&format!("file{name}"));
            rows.extend(rows_of(&drain(&decoder, splitter, file, usize::MAX)?.0));
        }
        Ok(rows)
    }

    pub fn together(&self, files: &[&[u8]]) -> Result<Vec<String>> {
        self.after(files, files)
    }
}

pub fn guess(survey: &Survey, files: &[&[u8]]) -> Result<Guess> {
    let mut samples = Vec::new();
    for (name, file) in files.iter().enumerate() {
        samples.extend(survey.sample(
            &format!("file{name}"),
            Bytes::copy_from_slice(file),
            true,
        )?);
    }
    survey.settle(samples)
}

/// Feeds `bytes` in pieces of `size`, and gives the good rows and the bad ones.
pub fn drain(
    decoder: &Decoder,
    mut splitter: Splitter,
    bytes: &[u8],
    size: usize,
) -> Result<(RecordBatch, Vec<String>)> {
    let (mut batches, mut bad_rows) = (Vec::new(), Vec::new());
    let mut pieces = bytes.chunks(size);
    while !splitter.is_done() {
        match pieces.next() {
            Some(piece) => splitter.push(Bytes::copy_from_slice(piece)),
            None => splitter.end(),
        }
        while let Some(block) = splitter.next_block()? {
            let decoded = decoder.decode(block)?;
            bad_rows.extend(decoded.bad_rows.iter().map(|row| format!("{row:?}")));
            batches.push(decoded.batch);
        }
    }
    Ok((concat_batches(&decoder.schema(), &batches)?, bad_rows))
}

pub fn encode(format: Format, batches: &[RecordBatch], options: &WriteOptions) -> Result<Vec<u8>> {
    let mut encoder = Encoder::new(format, batches[0].schema(), options)?;
    let mut bytes = Vec::new();
    for batch in batches {
        bytes.extend(encoder.write(batch)?);
    }
    bytes.extend(encoder.finish()?);
    Ok(bytes)
}

pub fn write_options(json: Value) -> WriteOptions {
    serde_json::from_value(json).unwrap()
}

/// Each row, with `|` between its cells and `∅` for a null.
pub fn rows_of(batch: &RecordBatch) -> Vec<String> {
    let options = FormatOptions::new().with_null("∅");
    let columns = batch.columns().iter().map(|it| ArrayFormatter::try_new(it, &options).unwrap());
    let columns: Vec<_> = columns.collect();
    let row =
        |row| columns.iter().map(|it| it.value(row).to_string()).collect::<Vec<_>>().join("|");
    (0..batch.num_rows()).map(row).collect()
}
