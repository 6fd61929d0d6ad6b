//! A table, or its changes, as a checkpoint holds them: Arrow IPC, which carries its own schema.

use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::{
    ArrayRef, AsArray, BooleanArray, Int64Array, RecordBatch, UInt64Array,
};
use datafusion::arrow::datatypes::{DataType, Field, Int64Type, Schema, UInt64Type};
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use purvey_core::{Error, Result, schema};

use super::{Codec, Entry, Key, Order, Table};

const ROWS_PER_BATCH: usize = 8192;
/// The columns before a table's own: `time`, `serial`, `due` and `matched`.
const FIXED_COLUMNS: usize = 4;

/// How much of the state is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    /// What changed since the last commit.
    Changes,
    Everything,
}

/// Is applied in the order of its fields.
pub(crate) struct Stored {
    pub removed: Bytes,
    pub written: Bytes,
    /// The rows that are due before this leave.
    pub expired: i64,
}

impl Table {
    pub fn store(&mut self, scope: Scope) -> Result<Stored> {
        if scope == Scope::Everything {
            let written = self.write(&self.iter().collect::<Vec<_>>(), Some(&self.values))?;
            return Ok(Stored { removed: Bytes::new(), written, expired: i64::MIN });
        }
        let changes = self.take_changes();
        let blank = |(_, order): &(Key, Order)| Entry::new(*order, 0, &[]);
        let blanks: Vec<_> = changes.removed.iter().map(blank).collect();
        let removed: Vec<_> = changes.removed.iter().map(|(key, _)| key).zip(&blanks).collect();
        let written = changes.written.iter();
        let written = written.filter_map(|(key, order)| Some((key, self.entry(key, *order)?)));
        Ok(Stored {
            removed: self.write(&removed, None)?,
            written: self.write(&written.collect::<Vec<_>>(), Some(&self.values))?,
            expired: changes.expired,
        })
    }

    pub fn restore(&mut self, stored: &Stored) -> Result<()> {
        for batch in read(&stored.removed)? {
            let batch = batch?;
            let keys = self.keys.encode(&columns(&batch, "key", &self.keys)?)?;
            for (row, entry) in blank_entries(&batch)?.enumerate() {
                self.remove(keys.row(row), entry.order);
            }
        }
        for batch in read(&stored.written)? {
            let batch = batch?;
            let keys = self.keys.encode(&columns(&batch, "key", &self.keys)?)?;
            let values = self.values.encode(&columns(&batch, "value", &self.values)?)?;
            for (row, mut entry) in blank_entries(&batch)?.enumerate() {
                entry.value = values.row(row).into();
                self.put(keys.row(row), entry);
            }
        }
        self.expire(stored.expired);
        Ok(())
    }

    fn write(&self, rows: &[(&Key, &Entry)], values: Option<&Codec>) -> Result<Bytes> {
        if rows.is_empty() {
            return Ok(Bytes::new());
        }
        let mut fields = vec![
            Field::new("time", DataType::Int64, false),
            Field::new("serial", DataType::UInt64, false),
            Field::new("due", DataType::Int64, false),
            Field::new("matched", DataType::Boolean, false),
        ];
        fields.extend(fields_of("key", &self.keys));
        fields.extend(values.into_iter().flat_map(|values| fields_of("value", values)));
        let schema = Arc::new(Schema::new(fields));

        let mut writer = StreamWriter::try_new(Vec::new(), &schema)?;
        for rows in rows.chunks(ROWS_PER_BATCH) {
            let entries = || rows.iter().map(|(_, entry)| entry);
            let mut columns: Vec<ArrayRef> = vec![
                Arc::new(Int64Array::from_iter_values(entries().map(|entry| entry.order.time))),
                Arc::new(UInt64Array::from_iter_values(entries().map(|entry| entry.order.serial))),
                Arc::new(Int64Array::from_iter_values(entries().map(|entry| entry.due))),
                Arc::new(BooleanArray::from_iter(entries().map(|entry| Some(entry.matched)))),
            ];
            columns.extend(self.keys.decode(rows.iter().map(|(key, _)| &***key))?);
            if let Some(values) = values {
                columns.extend(values.decode(entries().map(|entry| &*entry.value))?);
            }
            writer.write(&RecordBatch::try_new(Arc::clone(&schema), columns)?)?;
        }
        Ok(writer.into_inner()?.into())
    }
}

fn fields_of(role: &str, codec: &Codec) -> Vec<Field> {
    let named = |field: &Field| field.clone().with_name(format!("{role} {}", field.name()));
    codec.fields().iter().map(|field| named(field)).collect()
}

fn read(bytes: &[u8]) -> Result<impl Iterator<Item = Result<RecordBatch>>> {
    let reader = (!bytes.is_empty()).then(|| StreamReader::try_new(bytes, None)).transpose()?;
    Ok(reader.into_iter().flatten().map(|batch| Ok(batch?)))
}

/// The stored columns that `codec` takes. A query may need fewer than were stored, never more.
fn columns(batch: &RecordBatch, role: &str, codec: &Codec) -> Result<Vec<ArrayRef>> {
    let column = |(stored, wanted): (Field, &Arc<Field>)| {
        let (name, data_type) = (wanted.name(), wanted.data_type());
        match batch.column_by_name(stored.name()) {
            Some(column) if column.data_type().equals_datatype(data_type) => Ok(Arc::clone(column)),
            Some(column) => Err(Error::schema(format!(
                "`{name}` was stored as {} and is now {}",
                schema::display_type(column.data_type()),
                schema::display_type(data_type),
            ))),
            None => Err(Error::schema(format!("the stored rows have no `{name}`"))),
        }
    };
    fields_of(role, codec).into_iter().zip(codec.fields()).map(column).collect()
}

fn blank_entries(batch: &RecordBatch) -> Result<impl Iterator<Item = Entry>> {
    let fixed = || {
        let [time, serial, due, matched] = batch.columns().first_chunk::<FIXED_COLUMNS>()?;
        Some((
            time.as_primitive_opt::<Int64Type>()?,
            serial.as_primitive_opt::<UInt64Type>()?,
            due.as_primitive_opt::<Int64Type>()?,
            matched.as_boolean_opt()?,
        ))
    };
    let (time, serial, due, matched) =
        fixed().ok_or_else(|| Error::schema("the stored rows are not a table of state"))?;
    Ok((0..batch.num_rows()).map(move |row| {
        let order = Order { time: time.value(row), serial: serial.value(row) };
        let mut entry = Entry::new(order, due.value(row), &[]);
        entry.matched = matched.value(row);
        entry
    }))
}
