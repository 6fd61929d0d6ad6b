//! The `inline` supplier: TOML values as columns.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, ListArray, MapArray, NullArray, RecordBatch, StringArray, StructArray,
};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::{DataType, Field, Fields, TimeUnit};
use indexmap::IndexSet;
use purvey_core::{Error, SupplierExt, names, schema};
use purvey_suppliers::Inline;

use super::{Context, Made, SchemaUse};
use crate::fault::Origin;
use crate::graph::Body;
use crate::plans::document::{Kind, Table, Value};
use crate::plans::section::Section;

/// A value that cannot be in its column.
pub(super) struct Misfit {
    line: Option<usize>,
    pub error: Error,
}

impl<E: Into<Error>> From<E> for Misfit {
    fn from(error: E) -> Self {
        Self { line: None, error: error.into() }
    }
}

fn misfit(value: &Value, message: String) -> Misfit {
    Misfit { line: Some(value.line), error: Error::plan(message) }
}

/// One cell a row. `None` is a key that was left out, which is how TOML writes null.
type Cells<'a> = [Option<&'a Value>];

pub(super) fn supplier(section: &mut Section, context: &Context<'_>) -> Option<Made> {
    section.insist("rows");
    let (rows, origin) = (section.take_value("rows")?, section.origin("rows"));
    let batch = batch(&rows, context.schema.map(|schema| schema.fields()))
        .map_err(|Misfit { line, error }| {
            section.add([Origin { line: line.unwrap_or(origin.line), ..origin }.fault(error)]);
        })
        .ok()?;
    let body = Body::Input(Inline::batches(batch.schema(), [batch]).boxed());
    Some(Made { schema_use: SchemaUse::Nothing, ..Made::new(body) })
}

fn batch(rows: &Value, declared: Option<&Fields>) -> Result<RecordBatch, Misfit> {
    let Kind::Array(items) = &rows.kind else {
        return Err(misfit(rows, format!("must be a list, not {}", rows.sort())));
    };
    let name = match declared.map(|fields| &fields[..]) {
        Some([only]) => only.name(),
        _ => "value",
    };
    let as_row = |item: &Value| Value {
        line: item.line,
        kind: Kind::Table([(name.to_owned(), item.clone())].into()),
    };
    let is_table = |item: &Value| matches!(item.kind, Kind::Table(_));
    let items =
        if items.iter().any(is_table) { items } else { &items.iter().map(as_row).collect() };
    let cells: Vec<_> = items.iter().map(Some).collect();
    let record = record("", &cells, declared)?;
    if record.num_columns() == 0 {
        return Err(misfit(rows, "with no values there are no columns; add a `schema`".into()));
    }
    Ok(record.into())
}

/// The array of `cells`, whose type is `declared` or else follows from them.
pub(super) fn column(
    name: &str,
    cells: &Cells<'_>,
    declared: Option<&DataType>,
) -> Result<ArrayRef, Misfit> {
    let first = cells.iter().flatten().next().map(|value| &value.kind);
    match (declared, first) {
        (Some(DataType::Struct(fields)), _) => Ok(Arc::new(record(name, cells, Some(fields))?)),
        (None, Some(Kind::Table(_))) => Ok(Arc::new(record(name, cells, None)?)),
        (Some(DataType::List(item) | DataType::LargeList(item)), _) => {
            list(name, cells, Some(item.data_type()))
        }
        (None, Some(Kind::Array(_))) => list(name, cells, None),
        (Some(DataType::Map(entry, _)), _) => map(name, cells, entry),
        (Some(declared), _) => scalars(name, cells, declared),
        (None, None) => Ok(Arc::new(NullArray::new(cells.len()))),
        (None, Some(_)) => scalars(name, cells, &common_type(name, cells)?),
    }
}

fn record(name: &str, cells: &Cells<'_>, declared: Option<&Fields>) -> Result<StructArray, Misfit> {
    let tables = tables(name, cells)?;
    let mut keys: IndexSet<&str> =
        declared.into_iter().flatten().map(|field| field.name().as_str()).collect();
    for (key, value) in tables.iter().flatten().copied().flatten() {
        if declared.is_some() && !keys.contains(key.as_str()) {
            let hint = names::hint(key, keys.iter().copied());
            return Err(misfit(value, format!("the schema has no column `{key}`{hint}")));
        }
        keys.insert(key);
    }
    let (mut fields, mut columns) = (Vec::new(), Vec::new());
    for (at, key) in keys.into_iter().enumerate() {
        let inner: Vec<_> = tables.iter().map(|table| table.and_then(|t| t.get(key))).collect();
        let field = declared.map(|fields| &fields[at]);
        let is_required = field.is_some_and(|field| !field.is_nullable());
        let lacking =
            cells.iter().zip(&inner).find_map(|(row, cell)| row.filter(|_| cell.is_none()));
        if let Some(row) = lacking.filter(|_| is_required) {
            return Err(misfit(row, format!("`{key}` is missing, and the schema says `not null`")));
        }
        let mut array = column(key, &inner, field.map(|field| field.data_type()))?;
        if let Some(field) = field {
            array = schema::convert(&array, &field.as_ref().clone().with_nullable(true))?;
        }
        fields.push(Field::new(key, array.data_type().clone(), !is_required));
        columns.push(array);
    }
    Ok(StructArray::try_new_with_length(fields.into(), columns, nulls(cells), cells.len())?)
}

fn list(name: &str, cells: &Cells<'_>, item: Option<&DataType>) -> Result<ArrayRef, Misfit> {
    let lists = cells.iter().map(|cell| match cell {
        None => Ok(&[][..]),
        Some(Value { kind: Kind::Array(items), .. }) => Ok(&items[..]),
        Some(other) => Err(misfit(other, format!("`{name}` must be a list, not {}", other.sort()))),
    });
    let lists = lists.collect::<Result<Vec<_>, _>>()?;
    let items = column(name, &lists.iter().copied().flatten().map(Some).collect::<Vec<_>>(), item)?;
    let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    let offsets = OffsetBuffer::from_lengths(lists.iter().map(|list| list.len()));
    Ok(Arc::new(ListArray::try_new(field, offsets, items, nulls(cells))?))
}

fn map(name: &str, cells: &Cells<'_>, entry: &Arc<Field>) -> Result<ArrayRef, Misfit> {
    let (tables, DataType::Struct(fields)) = (tables(name, cells)?, entry.data_type()) else {
        return Err(Error::schema(format!("the entries of `{name}` must be structs")).into());
    };
    let as_entry = |(key, value): (&String, &Value)| {
        let key = Value { line: value.line, kind: Kind::Text(key.clone()) };
        let pair = fields.iter().map(|field| field.name().clone()).zip([key, value.clone()]);
        Value { line: value.line, kind: Kind::Table(pair.collect()) }
    };
    let entries: Vec<Value> = tables.iter().flatten().copied().flatten().map(as_entry).collect();
    let entries = record(name, &entries.iter().map(Some).collect::<Vec<_>>(), Some(fields))?;
    let offsets = OffsetBuffer::from_lengths(tables.iter().map(|t| t.map_or(0, Table::len)));
    Ok(Arc::new(MapArray::try_new(Arc::clone(entry), offsets, entries, nulls(cells), false)?))
}

/// Goes through text, so that a decimal gets the digits that were written.
fn scalars(name: &str, cells: &Cells<'_>, to: &DataType) -> Result<ArrayRef, Misfit> {
    let convert = |cells: &Cells<'_>| {
        let texts: StringArray = cells.iter().map(|cell| cell.and_then(Value::scalar)).collect();
        schema::convert(&(Arc::new(texts) as ArrayRef), &Field::new(name, to.clone(), true))
    };
    if let Some(nested) = cells.iter().flatten().find(|value| value.scalar().is_none()) {
        let wanted = schema::display_type(to);
        return Err(misfit(nested, format!("`{name}` must be {wanted}, not {}", nested.sort())));
    }
    convert(cells).map_err(|error| {
        let culprit = cells.iter().flatten().find(|&&value| convert(&[Some(value)]).is_err());
        Misfit { line: culprit.map(|value| value.line), error }
    })
}

fn common_type(name: &str, cells: &Cells<'_>) -> Result<DataType, Misfit> {
    let mut common = DataType::Null;
    for value in cells.iter().flatten() {
        let own = match &value.kind {
            Kind::Integer(_) => DataType::Int64,
            Kind::Float(_) => DataType::Float64,
            Kind::Boolean(_) => DataType::Boolean,
            Kind::Datetime(at) if at.time.is_none() => DataType::Date32,
            Kind::Datetime(at) if at.date.is_none() => DataType::Time64(TimeUnit::Microsecond),
            Kind::Datetime(_) => schema::instant(),
            _ => DataType::Utf8,
        };
        common = match common {
            DataType::Null => own,
            _ if common == own => own,
            _ if common.is_numeric() && own.is_numeric() => DataType::Float64,
            _ => {
                let (sort, before) = (value.sort(), schema::display_type(&common));
                let message = format!(
                    "`{name}` is {sort} here and {before} before; make them alike, or add a `schema`"
                );
                return Err(misfit(value, message));
            }
        };
    }
    Ok(common)
}

fn tables<'a>(name: &str, cells: &Cells<'a>) -> Result<Vec<Option<&'a Table>>, Misfit> {
    let what = if name.is_empty() { "each row".to_owned() } else { format!("`{name}`") };
    let table = |cell: &Option<&'a Value>| match cell {
        None => Ok(None),
        Some(Value { kind: Kind::Table(table), .. }) => Ok(Some(table)),
        Some(other) => Err(misfit(other, format!("{what} must be a table, not {}", other.sort()))),
    };
    cells.iter().map(table).collect()
}

fn nulls(cells: &Cells<'_>) -> Option<NullBuffer> {
    Some(cells.iter().map(Option::is_some).collect::<NullBuffer>()).filter(|n| n.null_count() > 0)
}
