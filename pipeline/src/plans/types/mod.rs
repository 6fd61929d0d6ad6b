//! What `type` can be, and the keys that every type has.

mod inline;
#[cfg(feature = "kafka")]
mod kafka;
mod print;
pub(super) mod read;
mod sql;
mod stream;
pub(super) mod write;

use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use indexmap::IndexMap;
use purvey_consumers::Printer;
use purvey_core::stream::Watermark;
use purvey_core::{Dataset, names, schema};
use serde::Deserialize;

use super::section::Section;
use super::values::Period;
use crate::Role;
use crate::fault::Origin;
use crate::graph::{Body, Node, Step, Store};
use crate::run::{Consume, Policy};

type Make<T> = Arc<dyn Fn(&mut Section, &Context<'_>) -> Option<T> + Send + Sync>;

/// The types that a plan knows, and what they are made with.
#[derive(Clone, Default)]
pub(super) struct Types {
    suppliers: IndexMap<String, Make<Made>>,
    consumers: IndexMap<String, Make<Taker>>,
    pub functions: Vec<Arc<ScalarUDF>>,
    pub aggregates: Vec<Arc<AggregateUDF>>,
    pub printer: Printer,
    /// Held while a result is printed, so that the lines of two do not mix.
    turn: Arc<tokio::sync::Mutex<()>>,
}

/// What a type may know beyond its own section.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub id: &'a str,
    /// The names by which the section can refer to suppliers.
    pub suppliers: &'a [&'a str],
    pub is_only_count: bool,
    /// The supplier's `schema` key.
    pub schema: Option<&'a SchemaRef>,
    pub types: &'a Types,
}

/// A reference to another section.
pub(super) struct Name {
    pub text: String,
    pub origin: Origin,
}

impl Name {
    pub fn list(section: &mut Section, key: &'static str) -> Vec<Self> {
        let names = section.take::<Vec<String>>(key).unwrap_or_default();
        names.into_iter().map(|text| Self { text, origin: section.origin(key) }).collect()
    }
}

/// What a supplier's type makes of its section.
pub(super) struct Made {
    pub body: Body,
    pub inputs: Vec<Name>,
    pub store: Option<Store>,
    pub schema_use: SchemaUse,
}

/// What is still to be done with a supplier's `schema`.
#[derive(Clone, Copy)]
pub(super) enum SchemaUse {
    Convert,
    Check,
    /// The type has seen to it.
    Nothing,
}

impl Made {
    pub fn new(body: Body) -> Self {
        Self { body, inputs: Vec::new(), store: None, schema_use: SchemaUse::Convert }
    }
}

/// What a consumer's type makes of its section.
pub(super) struct Taker {
    pub consume: Consume,
    pub store: Option<Store>,
    /// Makes the stage's body, once the keys that every consumer has are in `consume`.
    pub body: Box<dyn FnOnce(Consume) -> Body>,
}

impl Taker {
    pub fn new(consume: Consume) -> Self {
        Self { consume, store: None, body: Box::new(Body::output) }
    }
}

#[derive(Deserialize)]
struct WatermarkKeys {
    column: String,
    delay: Period,
    max_ahead: Option<Period>,
    idle_after: Option<Period>,
}

impl WatermarkKeys {
    fn step(self) -> Step {
        let mut watermark = Watermark::new(self.column, self.delay.0);
        watermark.max_ahead = self.max_ahead.map(|bound| bound.0);
        watermark.idle_after = self.idle_after.map(|silence| silence.0);
        step("watermark", move |dataset| dataset.watermark_with(watermark.clone()))
    }
}

impl Types {
    pub fn built_in() -> Self {
        let mut types = Self::default();
        types.supplier("files", read::supplier);
        types.supplier("inline", inline::supplier);
        types.supplier("rate", stream::rate);
        types.supplier("sql", sql::supplier);
        types.supplier("union", sql::union);
        #[cfg(feature = "kafka")]
        types.supplier("kafka", kafka::supplier);
        #[cfg(feature = "kafka")]
        types.consumer("kafka", kafka::consumer);
        types.consumer("print", print::print);
        types.consumer("count", print::count);
        types.consumer("files", write::consumer);
        types
    }

    pub fn supplier(
        &mut self,
        name: impl Into<String>,
        make: impl Fn(&mut Section, &Context<'_>) -> Option<Made> + Send + Sync + 'static,
    ) {
        self.suppliers.insert(name.into(), Arc::new(make));
    }

    pub fn consumer(
        &mut self,
        name: impl Into<String>,
        make: impl Fn(&mut Section, &Context<'_>) -> Option<Taker> + Send + Sync + 'static,
    ) {
        self.consumers.insert(name.into(), Arc::new(make));
    }

    /// The stage for a supplier's section, which is broken if the section is, and its inputs.
    pub fn make_supplier(&self, section: &mut Section, context: Context<'_>) -> (Node, Vec<Name>) {
        let declared = section.take::<String>("schema").map(|text| schema::parse(&text));
        let declared = declared.and_then(|parsed| section.or_fault("schema", parsed)).map(Arc::new);
        let watermark = section.take::<WatermarkKeys>("watermark");
        let cache = section.take("cache").unwrap_or(false);
        let context = Context { schema: declared.as_ref(), ..context };
        let (kind, made) = by_type(&self.suppliers, section, &context);

        let mut node = Node::new(context.id, kind, Body::Broken(Role::Input));
        let Some(Made { body, inputs, store, schema_use }) = made else {
            return (node, Vec::new());
        };
        node.steps.extend(declared.and_then(|declared| schema_step(declared, schema_use)));
        node.steps.extend(watermark.map(WatermarkKeys::step));
        // With a key of an input misspelt, planning it would only find faults that follow from that.
        let is_unsure = matches!(body, Body::Input(_)) && section.has_keys_left();
        if !section.is_broken() && !is_unsure {
            node = Node { body, store, cache, ..node };
        }
        (node, inputs)
    }

    /// Like [`make_supplier`](Self::make_supplier), for a consumer.
    pub fn make_consumer(&self, section: &mut Section, context: Context<'_>) -> (Node, Vec<Name>) {
        let from =
            section.require("from").map(|text| Name { text, origin: section.origin("from") });
        let stream = stream::settings(section, &context);
        let policy = Policy {
            retries: section.take("retries").unwrap_or(0),
            retry_delay: section.take::<Period>("retry_delay").map(|period| period.0),
            ..Policy::default()
        };
        let (kind, taker) = by_type(&self.consumers, section, &context);

        let mut node = Node::new(context.id, kind, Body::Broken(Role::Output));
        if let Some(Taker { mut consume, store, body }) = taker.filter(|_| !section.is_broken()) {
            let output_mode = Some(stream.output_mode);
            consume.stream = stream;
            node = Node { body: body(consume), store, policy, output_mode, ..node };
        }
        (node, from.into_iter().collect())
    }
}

fn by_type<T>(
    types: &IndexMap<String, Make<T>>,
    section: &mut Section,
    context: &Context<'_>,
) -> (String, Option<T>) {
    let kind = section.require::<String>("type");
    if let Some(kind) = &kind {
        if let Some(make) = types.get(kind) {
            return (kind.clone(), make(section, context));
        }
        let message = match kind.as_str() {
            "kafka" => "this build cannot reach Kafka; turn on purvey's `kafka` feature".into(),
            _ => format!("unknown type `{kind}`{}", names::hint(kind, types.keys().map(|k| &**k))),
        };
        section.add([section.origin("type").wrong(message)]);
    }
    section.abandon();
    (kind.unwrap_or_default(), None)
}

fn schema_step(declared: SchemaRef, schema_use: SchemaUse) -> Option<Step> {
    match schema_use {
        SchemaUse::Convert => Some(step("schema", move |rows| rows.with_schema(&declared))),
        SchemaUse::Check => Some(step("schema", move |rows| rows.check_schema(&declared))),
        SchemaUse::Nothing => None,
    }
}

/// A step whose errors are reported at `key`.
fn step(
    key: &'static str,
    apply: impl Fn(Dataset) -> purvey_core::Result<Dataset> + Send + Sync + 'static,
) -> Step {
    Step::new(move |dataset: Dataset| {
        apply(dataset).map_err(|why| purvey_core::Error::setting(key, why.to_string()))
    })
}
