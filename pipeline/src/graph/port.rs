//! Rust types, as the untyped graph remembers them.

use std::any::{TypeId, type_name};
use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::{Dataset, Record, Result, Row, record};

use crate::run::Value;

/// A type. It is displayed without its modules.
#[derive(Clone, Copy, Debug)]
pub struct Kind {
    id: TypeId,
    name: &'static str,
}

impl Kind {
    pub(crate) fn of<T: 'static>() -> Self {
        Self { id: TypeId::of::<T>(), name: type_name::<T>() }
    }

    /// The name without its modules and parameters, unless it says nothing of what the type does.
    pub(crate) fn own_name(&self) -> Option<String> {
        let mut depth = 0;
        let is_outside = |&character: &char| {
            depth += i32::from(character == '<') - i32::from(character == '>');
            depth == 0 && character != '>'
        };
        let path: String = self.name.chars().filter(is_outside).collect();
        let name = path.rsplit("::").next()?;
        let is_plain = name.chars().all(|c| c.is_alphanumeric() || c == '_');
        let is_box = matches!(name, "BoxSupplier" | "BoxTransformation" | "BoxConsumer");
        (is_plain && !is_box).then(|| name.to_owned())
    }
}

impl PartialEq for Kind {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.name.ends_with("}}") {
            return f.write_str("closure");
        }
        if let Some(method) = self.own_name().filter(|_| self.name.contains("<impl ")) {
            return f.write_str(&method);
        }
        let ends_path = |c: char| "<>()[],;& ".contains(c);
        let mut paths = self.name.split_inclusive(ends_path);
        paths.try_for_each(|path| f.write_str(path.rsplit("::").next().unwrap_or(path)))
    }
}

/// The type `Dataset<T>`, and what can be done with one without knowing `T`.
#[derive(Clone, Copy, Debug)]
pub struct Port {
    pub(crate) kind: Kind,
    pub(crate) columns: fn() -> Option<SchemaRef>,
    /// Binds any rows to `T` by name.
    pub(crate) bind: fn(Dataset) -> Result<Dataset>,
    pub(crate) wrap: fn(Dataset) -> Value,
    pub(crate) unwrap: fn(&Value) -> Option<Dataset>,
}

impl Port {
    pub(crate) fn of<T: Record>() -> Self {
        Self {
            kind: Kind::of::<Dataset<T>>(),
            columns: || record::own_schema_of::<T>().ok().flatten(),
            bind: |rows| rows.typed::<T>().map(Dataset::untyped),
            wrap: |rows| Arc::new(rows.assume::<T>()),
            unwrap: |value| value.downcast_ref::<Dataset<T>>().cloned().map(Dataset::untyped),
        }
    }

    /// Whether a dataset of any type will do.
    pub(crate) fn takes_any(&self) -> bool {
        self.kind == Kind::of::<Dataset<Row>>()
    }
}
