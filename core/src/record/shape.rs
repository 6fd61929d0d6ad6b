//! What tracing has learned about a type.

use datafusion::arrow::datatypes::{DataType, Field, Fields};

use crate::schema::hints;
use crate::schema::resolve::map_of;

/// One place in a type.
#[derive(Clone, Default)]
pub(super) struct Shape {
    pub kind: Kind,
    pub nullable: bool,
    /// How many samples or variants have been offered here.
    pub offered: usize,
    /// No value could be made here, so later passes go around.
    pub stuck: bool,
    /// Set for the one pass that asks what happens to this field when it is absent or empty.
    pub probe: Option<Probe>,
    pub default: Option<serde_json::Value>,
}

#[derive(Clone, Default)]
pub(super) enum Kind {
    #[default]
    Unknown,
    Leaf(DataType),
    /// One part: the item.
    List(Vec<Part>),
    /// Two parts: the key and the value.
    Map(Vec<Part>),
    Tuple(Vec<Part>),
    Struct(Vec<Part>),
}

#[derive(Clone)]
pub(super) struct Part {
    pub name: String,
    pub aliases: Vec<String>,
    pub shape: Shape,
}

#[derive(Clone)]
pub(super) enum Probe {
    Omit,
    Give(serde_json::Value),
}

impl Part {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), aliases: Vec::new(), shape: Shape::default() }
    }
}

impl Shape {
    pub fn parts(&mut self) -> &mut [Part] {
        match &mut self.kind {
            Kind::List(parts) | Kind::Map(parts) | Kind::Tuple(parts) | Kind::Struct(parts) => {
                parts
            }
            Kind::Unknown | Kind::Leaf(_) => &mut [],
        }
    }

    /// The shape reached by taking the part at each of `steps` in turn.
    pub fn at(&mut self, steps: &[usize]) -> &mut Self {
        steps.iter().fold(self, |shape, &step| &mut shape.parts()[step].shape)
    }

    /// The field that holds this shape, or else the path of a place that tracing never reached.
    pub fn field(&self, name: &str) -> Result<Field, Vec<String>> {
        let fields = |parts: &[Part]| -> Result<Vec<Field>, Vec<String>> {
            let field = |part: &Part| match part.shape.field(&part.name) {
                Ok(field) => Ok(hints::with_aliases(field, &part.aliases)),
                Err(path) => Err([vec![part.name.clone()], path].concat()),
            };
            parts.iter().map(field).collect()
        };
        let data_type = match &self.kind {
            Kind::Unknown => return Err(Vec::new()),
            Kind::Leaf(data_type) => data_type.clone(),
            Kind::List(parts) => match fields(parts)?.remove(0) {
                byte if *byte.data_type() == DataType::UInt8 && !byte.is_nullable() => {
                    DataType::Binary
                }
                item => DataType::List(item.into()),
            },
            Kind::Map(parts) => {
                let mut fields = fields(parts)?;
                map_of(fields.remove(0), fields.remove(0))
            }
            Kind::Tuple(parts) | Kind::Struct(parts) => {
                DataType::Struct(Fields::from(fields(parts)?))
            }
        };
        let nullable = self.nullable || data_type.is_null();
        let field = Field::new(name, data_type, nullable);
        Ok(match &self.default {
            Some(default) => hints::with_default(field, default),
            None => field,
        })
    }
}
