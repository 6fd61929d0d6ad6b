//! The columns that every record has.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Fields};
use purvey_core::schema;

/// A column that every record has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Raw {
    Key,
    Value,
    Topic,
    Partition,
    Offset,
    Timestamp,
    Headers,
}

impl Raw {
    pub const ALL: [Self; 7] = [
        Self::Key,
        Self::Value,
        Self::Topic,
        Self::Partition,
        Self::Offset,
        Self::Timestamp,
        Self::Headers,
    ];

    pub fn name(self) -> &'static str {
        ["key", "value", "topic", "partition", "offset", "timestamp", "headers"][self as usize]
    }

    pub fn field(self) -> Field {
        let (data_type, nullable) = match self {
            Self::Key | Self::Value => (DataType::Binary, true),
            Self::Topic => (DataType::Utf8, false),
            Self::Partition => (DataType::Int32, false),
            Self::Offset => (DataType::Int64, false),
            Self::Timestamp => (schema::instant(), true),
            Self::Headers => (DataType::List(header()), false),
        };
        Field::new(self.name(), data_type, nullable)
    }
}

pub(super) fn header_fields() -> Fields {
    vec![Field::new("key", DataType::Utf8, false), Field::new("value", DataType::Binary, true)]
        .into()
}

pub(super) fn header() -> FieldRef {
    Arc::new(Field::new_list_field(DataType::Struct(header_fields()), true))
}
