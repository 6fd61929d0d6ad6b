//! The columns of a type, traced once.

use std::any::{TypeId, type_name};
use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use datafusion::arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use parking_lot::RwLock;
use serde_json::{Value, json};

use super::Record;
use super::shape::{Kind, Probe, Shape};
use super::trace::{Stop, Tracer, attempt};
use crate::schema::{is_text, without_hints};
use crate::{Error, Result};

/// The name of the one column of a record that is not a struct.
pub(super) const VALUE: &str = "value";

/// Far more passes than a type needs, unless its `Deserialize` never behaves the same twice.
const MAX_PASSES: usize = 100_000;

/// Makes a value from a tracer, and gives it as JSON if it can be written so.
type Make = fn(Tracer) -> Result<Option<Value>, Stop>;

pub(super) struct Layout {
    /// The whole type as one column.
    pub field: Field,
    /// Whether the fields of `field` are the columns.
    pub is_struct: bool,
    pub hinted: SchemaRef,
    pub plain: SchemaRef,
}

impl Layout {
    pub fn of<T: Record>() -> Result<Arc<Self>> {
        Self::cached(TypeId::of::<T>(), type_name::<T>(), |tracer| {
            Ok(serde_json::to_value(T::deserialize(tracer)?).ok())
        })
    }

    fn cached(id: TypeId, name: &str, make: Make) -> Result<Arc<Self>> {
        type Layouts = HashMap<TypeId, Result<Arc<Layout>>>;
        static LAYOUTS: LazyLock<RwLock<Layouts>> = LazyLock::new(RwLock::default);

        if let Some(layout) = LAYOUTS.read().get(&id) {
            return layout.clone();
        }
        let layout = Self::trace(make).map(Arc::new).map_err(|(path, reason)| {
            let field = match path.join(".") {
                path if path.is_empty() => path,
                path => format!("field `{path}`: "),
            };
            Error::schema(format!("`{name}` cannot be a record: {field}{reason}"))
        });
        LAYOUTS.write().entry(id).or_insert(layout).clone()
    }

    fn trace(make: Make) -> Result<Self, (Vec<String>, String)> {
        let mut shape = Shape::default();
        let mut sample = None;
        for _ in 0..MAX_PASSES {
            match attempt(&mut shape, &[], make) {
                Ok(made) => sample = made,
                Err(Stop::Refused { path, reason }) => return Err((path, reason)),
                Err(_) if !shape.stuck => continue,
                Err(_) => {}
            }
            break;
        }
        if let Some(sample) = sample {
            check_names(&mut shape, &sample, &mut Vec::new())?;
            find_defaults(&mut shape, &mut Vec::new(), make);
        }

        let field = shape.field(VALUE).map_err(|path| {
            let reason = "its type cannot be learned, because a value before it takes no made-up \
                          sample; use a struct in place of the tuple, or a plain key for the map";
            (path, reason.to_owned())
        })?;
        let is_struct = matches!(shape.kind, Kind::Struct(_)) && !shape.nullable;
        let columns = match field.data_type() {
            DataType::Struct(fields) if is_struct => fields.clone(),
            _ => Fields::from(vec![field.clone()]),
        };
        let plain: Fields = columns.iter().map(|column| without_hints(column)).collect();
        let (hinted, plain) = (Arc::new(Schema::new(columns)), Arc::new(Schema::new(plain)));
        Ok(Self { field, is_struct, hinted, plain })
    }
}

/// A field that is written under a name that is never read would be lost without a word.
fn check_names(
    shape: &mut Shape,
    sample: &Value,
    path: &mut Vec<String>,
) -> Result<(), (Vec<String>, String)> {
    if let (Kind::Struct(parts), Some(written)) = (&shape.kind, sample.as_object())
        && let Some(name) = written.keys().find(|&name| parts.iter().all(|part| part.name != *name))
    {
        path.push(name.clone());
        let reason = "it is serialized but not deserialized; give it one name both ways, or mark \
                      it `#[serde(skip)]`";
        return Err((path.clone(), reason.to_owned()));
    }
    for at in 0..shape.parts().len() {
        if let Some(inner) = part_of(shape, sample, at) {
            let part = &mut shape.parts()[at];
            path.push(part.name.clone());
            check_names(&mut part.shape, inner, path)?;
            path.pop();
        }
    }
    Ok(())
}

/// Leaves out each field in turn: if a value is made all the same, it holds the field's default.
fn find_defaults(root: &mut Shape, steps: &mut Vec<usize>, make: Make) {
    let is_struct = matches!(root.at(steps).kind, Kind::Struct(_));
    for at in 0..root.at(steps).parts().len() {
        steps.push(at);
        if is_struct {
            root.at(steps).default = default_at(root, steps, make).filter(|value| !value.is_null());
        }
        find_defaults(root, steps, make);
        steps.pop();
    }
}

fn default_at(root: &mut Shape, steps: &[usize], make: Make) -> Option<Value> {
    match probe(root, steps, Probe::Omit, make)? {
        // A default that differs each time, such as a new id, cannot be written into a plan.
        Some(default) => probe(root, steps, Probe::Omit, make)?.filter(|again| *again == default),
        // `skip_serializing_if` hid the default. It is the empty value if that is hidden too.
        None => {
            let empty = empty_value(root.at(steps))?;
            probe(root, steps, Probe::Give(empty.clone()), make)?.is_none().then_some(empty)
        }
    }
}

/// What is written for the field at `steps`, if a value can be made under `probe`.
fn probe(root: &mut Shape, steps: &[usize], probe: Probe, make: Make) -> Option<Option<Value>> {
    let mut scratch = root.clone();
    scratch.at(steps).probe = Some(probe);
    let made = attempt(&mut scratch, &[], make).ok()??;

    let (&last, outer) = steps.split_last()?;
    let mut holder = &made;
    for (depth, &step) in outer.iter().enumerate() {
        holder = part_of(root.at(&outer[..depth]), holder, step)?;
    }
    Some(part_of(root.at(outer), holder, last).cloned())
}

fn part_of<'a>(shape: &Shape, value: &'a Value, at: usize) -> Option<&'a Value> {
    match &shape.kind {
        Kind::Struct(parts) => value.get(&parts[at].name),
        Kind::List(_) | Kind::Tuple(_) => value.get(at),
        Kind::Map(_) if at == 1 => value.as_object()?.values().next(),
        _ => None,
    }
}

fn empty_value(shape: &Shape) -> Option<Value> {
    Some(match &shape.kind {
        _ if shape.nullable => return None,
        Kind::List(_) | Kind::Leaf(DataType::Binary) => json!([]),
        Kind::Map(_) => json!({}),
        Kind::Leaf(DataType::Boolean) => json!(false),
        Kind::Leaf(text) if is_text(text) => json!(""),
        Kind::Leaf(number) if number.is_numeric() => json!(0),
        _ => return None,
    })
}
