//! Rows as pieces of Arrow IPC that can each be read alone.

use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt, TryStreamExt};
use purvey_core::{Batches, Result};

/// Cuts `rows` after each batch that brings a piece to `size` bytes.
pub(super) fn cut(rows: Batches, size: usize) -> BoxStream<'static, Result<Bytes>> {
    let next = move |mut rows: stream::Fuse<Batches>| async move {
        let Some(first) = rows.try_next().await? else { return Ok(None) };
        let mut writer = StreamWriter::try_new(Vec::new(), first.schema_ref())?;
        writer.write(&first)?;
        while writer.get_ref().len() < size
            && let Some(batch) = rows.try_next().await?
        {
            writer.write(&batch)?;
        }
        Ok(Some((writer.into_inner()?.into(), rows)))
    };
    stream::try_unfold(rows.fuse(), next).boxed()
}

/// The rows of `pieces`, each of which is fetched only when its turn comes.
pub(super) fn join(pieces: impl Stream<Item = Result<Bytes>> + Send + 'static) -> Batches {
    let decoded = pieces.and_then(async |piece| decode(&piece));
    decoded.map_ok(|batches| stream::iter(batches).map(Ok)).try_flatten().boxed()
}

fn decode(piece: &[u8]) -> Result<Vec<RecordBatch>> {
    Ok(StreamReader::try_new(piece, None)?.collect::<Result<_, _>>()?)
}
