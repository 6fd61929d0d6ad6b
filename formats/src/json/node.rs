//! Values of JSON into a column of any type.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, LargeListArray, MapArray, StructArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, FieldRef, Fields};
use purvey_core::{Error, Result, schema};

use super::cursor::Cursor;
use super::object::Object;
use crate::flaw::{Flaw, Flawed};
use crate::names;
use crate::read::Layout;
use crate::value::{Column, Misread, Nulls, Origin, Rules};

/// Where in the record a node is, and how values are read there.
#[derive(Clone)]
pub(super) struct Context {
    pub(super) path: String,
    pub(super) rules: Arc<Rules>,
    pub(super) layout: Arc<Layout>,
}

impl Context {
    pub(super) fn inside(&self, name: &str) -> Self {
        let path =
            if self.path.is_empty() { name.to_owned() } else { format!("{}.{name}", self.path) };
        Self { path, ..self.clone() }
    }

    fn column(&self, field: &FieldRef) -> Result<Column> {
        let convention = self.layout.convention(&names::fold(&self.path));
        Column::new(field, self.path.clone(), convention, &self.rules)
    }
}

#[expect(clippy::large_enum_variant, reason = "scalars are the common case, and the hot one")]
pub(super) enum Node {
    Scalar(Column),
    Nested(Box<Nested>),
}

impl Node {
    pub(super) fn new(field: &FieldRef, context: Context) -> Result<Self> {
        use DataType::*;
        let content = match field.data_type() {
            Struct(members) => {
                let all: Vec<usize> = (0..members.len()).collect();
                Content::Members(Object::new(members, &all, context.clone())?)
            }
            List(item)
            | LargeList(item)
            | FixedSizeList(item, _)
            | ListView(item)
            | LargeListView(item) => Content::Items(Self::new(item, context.clone())?),
            Map(entries, _)
                if let Struct(pair) = entries.data_type()
                    && let [key, value] = &pair[..] =>
            {
                Content::Entries(context.column(key)?.into(), Self::new(value, context.clone())?)
            }
            _ => return context.column(field).map(Self::Scalar),
        };
        let (field, nulls) = (Arc::clone(field), Nulls::default());
        Ok(Self::Nested(Box::new(Nested { field, context, content, ends: Vec::new(), nulls })))
    }

    /// Reads the next value, which lies `depth` levels deep.
    #[inline]
    pub(super) fn push(&mut self, cursor: &mut Cursor, depth: usize) -> Flawed<()> {
        let column = match self {
            Self::Scalar(column) => column,
            Self::Nested(nested) => return nested.push(cursor, depth),
        };
        match cursor.peek() {
            b'"' => column.push(cursor.string()?, Origin::Text),
            b'{' | b'[' => {
                let text = cursor.skip(depth)?;
                if column.is_text() {
                    column.push(text, Origin::Literal)
                } else {
                    Err(column.misfit(text))
                }
            }
            _ => {
                let start = cursor.at;
                if column.is_integer()
                    && cursor.small_integer().and_then(|it| column.push_integer(it)).is_some()
                {
                    return Ok(());
                }
                cursor.at = start;
                match cursor.literal()? {
                    b"null" => column.push_null(),
                    literal => column.push(literal, Origin::Literal),
                }
            }
        }
    }

    pub(super) fn push_null(&mut self) -> Flawed<()> {
        match self {
            Self::Scalar(column) => column.push_null(),
            Self::Nested(nested) => nested.push_null(),
        }
    }

    /// Adds a null even if the node is required, for a row whose struct is null.
    pub(super) fn pad(&mut self) {
        match self {
            Self::Scalar(column) => column.pad(),
            Self::Nested(nested) => nested.pad(),
        }
    }

    pub(super) fn truncate(&mut self, rows: usize) {
        match self {
            Self::Scalar(column) => column.truncate(rows),
            Self::Nested(nested) => nested.truncate(rows),
        }
    }

    pub(super) fn finish(self) -> Result<ArrayRef> {
        match self {
            Self::Scalar(column) => column.finish(),
            Self::Nested(nested) => nested.finish(),
        }
    }
}

pub(super) struct Nested {
    field: FieldRef,
    context: Context,
    content: Content,
    /// For each row, how many rows the content has after it.
    ends: Vec<usize>,
    nulls: Nulls,
}

enum Content {
    Members(Object),
    Items(Node),
    Entries(Box<Column>, Node),
}

impl Nested {
    fn push(&mut self, cursor: &mut Cursor, depth: usize) -> Flawed<()> {
        let (start, mut count) = (cursor.at, 0);
        match (&mut self.content, cursor.peek()) {
            (Content::Members(object), b'{') => {
                object.push(cursor, depth)?;
                count = 1;
            }
            (Content::Items(items), b'[') => {
                cursor.at += 1;
                while cursor.has_next(count == 0, b']')? {
                    items.push(cursor, depth + 1)?;
                    count += 1;
                }
            }
            (Content::Entries(keys, values), b'{') => {
                cursor.at += 1;
                while cursor.has_next(count == 0, b'}')? {
                    keys.push(cursor.key()?, Origin::Verbatim)?;
                    values.push(cursor, depth + 1)?;
                    count += 1;
                }
            }
            (_, b'"') if self.context.rules.is_null(&String::from_utf8_lossy(cursor.string()?)) => {
                return self.push_null();
            }
            _ => {
                cursor.at = start;
                let text = cursor.skip(depth)?;
                return if text == b"null" { self.push_null() } else { Err(self.misfit(text)) };
            }
        }
        if matches!(*self.field.data_type(), DataType::FixedSizeList(_, size) if size as usize != count)
        {
            return Err(self.misfit(&cursor.text[start..cursor.at]));
        }
        self.ends.push(self.end() + count);
        Ok(())
    }

    fn push_null(&mut self) -> Flawed<()> {
        if !self.field.is_nullable() {
            return Err(Flaw::required(&self.context.path));
        }
        self.pad();
        Ok(())
    }

    fn pad(&mut self) {
        self.nulls.add(self.ends.len());
        let mut end = self.end();
        if let Content::Members(object) = &mut self.content {
            object.pad();
            end += 1;
        }
        self.ends.push(end);
    }

    fn truncate(&mut self, rows: usize) {
        self.ends.truncate(rows);
        self.nulls.truncate(rows);
        let end = self.end();
        match &mut self.content {
            Content::Members(object) => object.truncate(end),
            Content::Items(items) => items.truncate(end),
            Content::Entries(keys, values) => {
                keys.truncate(end);
                values.truncate(end);
            }
        }
    }

    fn finish(self) -> Result<ArrayRef> {
        let plain = schema::without_hints(&self.field);
        let (rows, ends) = (self.ends.len(), std::iter::once(0).chain(self.ends));
        let nulls = self.nulls.finish(rows);
        Ok(match (self.content, plain.data_type()) {
            (Content::Members(object), DataType::Struct(members)) => {
                let columns = object.finish()?;
                Arc::new(StructArray::try_new_with_length(members.clone(), columns, nulls, rows)?)
            }
            (Content::Entries(keys, values), DataType::Map(entries, is_sorted)) => {
                let columns = vec![keys.finish()?, values.finish()?];
                let pairs = StructArray::try_new(inner_fields(entries.data_type()), columns, None)?;
                let offsets =
                    ends.map(i32::try_from).collect::<Result<_, _>>().map_err(Error::external)?;
                let (entries, offsets) = (Arc::clone(entries), OffsetBuffer::new(offsets));
                Arc::new(MapArray::try_new(entries, offsets, pairs, nulls, *is_sorted)?)
            }
            (Content::Items(items), list) if let [item] = &inner_fields(list)[..] => {
                let offsets = OffsetBuffer::new(ends.map(|end| end as i64).collect());
                cast(
                    &LargeListArray::try_new(Arc::clone(item), offsets, items.finish()?, nulls)?,
                    list,
                )?
            }
            _ => return Err(Error::schema(format!("`{}` has a malformed type", plain.name()))),
        })
    }

    fn end(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    fn misfit(&self, text: &[u8]) -> Box<Flaw> {
        let flaw =
            Misread::NotOfType.explain(self.field.data_type(), self.context.rules.is_inferred);
        flaw.at(&self.context.path).of(text)
    }
}

fn inner_fields(data_type: &DataType) -> Fields {
    use DataType::*;
    match data_type {
        Struct(members) => members.clone(),
        List(item)
        | LargeList(item)
        | FixedSizeList(item, _)
        | ListView(item)
        | LargeListView(item) => [Arc::clone(item)].into(),
        _ => Fields::empty(),
    }
}
