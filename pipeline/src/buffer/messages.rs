//! Rows as the values of Kafka records.

use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::BinaryArray;
use datafusion::arrow::datatypes::SchemaRef;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use purvey_core::{Batches, Result};
use purvey_formats::{Format, ReadOptions, decode_all, encode_messages};
use serde::{Deserialize, Serialize};

use super::chunks;

const PIECE_SIZE: usize = 4 << 20;
/// Well under the megabyte that brokers take by default.
const RECORD_SIZE: usize = 512 << 10;

/// The first byte of a record of Arrow IPC says whether the record ends a piece.
const GOES_ON: u8 = 0;
const ENDS: u8 = 1;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Encoding {
    Arrow,
    Json,
}

impl Encoding {
    pub fn encode(self, rows: Batches) -> BoxStream<'static, Result<BinaryArray>> {
        match self {
            Self::Json => rows.map(|batch| encode_messages(Format::Json, &batch?)).boxed(),
            Self::Arrow => chunks::cut(rows, PIECE_SIZE).map_ok(|piece| records(&piece)).boxed(),
        }
    }

    pub fn decode(
        self,
        values: BoxStream<'static, Result<Vec<Vec<u8>>>>,
        schema: SchemaRef,
        name: String,
    ) -> Batches {
        let values = values.try_filter(|values| std::future::ready(!values.is_empty()));
        if let Self::Json = self {
            let mut options = ReadOptions::default();
            options.strict = true;
            let decode = move |values: Result<Vec<Vec<u8>>>| {
                let lines = values?.join(&b'\n').into();
                Ok(decode_all(Format::Json, &name, lines, Some(Arc::clone(&schema)), &options)?
                    .batch)
            };
            return values.map(decode).boxed();
        }
        let mut piece = Vec::new();
        let records = values.map_ok(|values| stream::iter(values).map(Ok)).try_flatten();
        chunks::join(records.try_filter_map(move |record| {
            piece.extend(record.get(1..).unwrap_or_default());
            let whole = (record.first() == Some(&ENDS)).then(|| std::mem::take(&mut piece));
            std::future::ready(Ok(whole.map(Bytes::from)))
        }))
    }
}

fn records(piece: &[u8]) -> BinaryArray {
    let last = piece.len().div_ceil(RECORD_SIZE);
    let marked = |(bytes, number): (&[u8], usize)| {
        [&[if number == last { ENDS } else { GOES_ON }], bytes].concat()
    };
    piece.chunks(RECORD_SIZE).zip(1..).map(marked).map(Some).collect()
}
