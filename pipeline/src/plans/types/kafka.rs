//! The `kafka` supplier and consumer.

use std::time::SystemTime;

use purvey_consumers::WriteKafka;
use purvey_core::{Error, Result, SupplierExt};
use purvey_formats::Format;
use purvey_suppliers::kafka::{Kafka, Position};

use super::{Context, Made, SchemaUse, Taker};
use crate::graph::Body;
use crate::plans::document::{Kind, Value};
use crate::plans::section::Section;
use crate::plans::values::{Period, PlanPath, Size};
use crate::run::Consume;

pub(super) fn supplier(section: &mut Section, context: &Context<'_>) -> Option<Made> {
    let brokers = brokers(section).unwrap_or_default();
    let (topics, pattern) = (section.take::<Vec<String>>("topics"), section.take("pattern"));
    let mut kafka = match pattern {
        Some::<String>(pattern) if topics.is_none() => Kafka::pattern(brokers, pattern),
        pattern => {
            if pattern.is_some() {
                section.add([section.origin("pattern").wrong("give `topics` or this, not both")]);
            }
            section.insist("topics");
            Kafka::new(brokers, topics.unwrap_or_default())
        }
    };
    let (stream, end) = (section.take::<bool>("stream"), read(section, "end", position));
    match (stream, end) {
        (Some(true), Some(_)) => section.add([section.origin("end").wrong("a stream has no end")]),
        (_, Some(end)) => kafka = kafka.end(end),
        (Some(false), None) => kafka = kafka.bounded(),
        _ => {}
    }
    let schema = context.schema.map(|schema| purvey_core::schema::display(schema));
    let format = read(section, "format", format).unwrap_or(schema.as_ref().map(|_| Format::Json));
    // The raw columns are converted to a schema like those of any other supplier.
    let schema_use = if format.is_some() { SchemaUse::Nothing } else { SchemaUse::Convert };
    kafka = set(kafka, format.and(schema), Kafka::schema);
    kafka = set(kafka, format, Kafka::format);
    for (name, column) in read(section, "keep", kept).unwrap_or_default() {
        kafka = kafka.keep_as(column, name);
    }
    for (name, value) in read(section, "properties", properties).unwrap_or_default() {
        kafka = kafka.property(name, value);
    }
    kafka = set(kafka, read(section, "start", position), Kafka::start);
    kafka = set(kafka, section.take::<String>("group"), Kafka::group);
    kafka = set(kafka, section.take("skip_lost"), Kafka::skip_lost);
    kafka = set(kafka, section.take("max_records"), Kafka::max_records);
    kafka = set(kafka, section.take("max_bytes").map(|Size(bytes)| bytes), Kafka::max_bytes);
    kafka = set(kafka, section.take("discover_every").map(|Period(it)| it), Kafka::discover_every);
    kafka = set(kafka, section.take("timeout").map(|Period(it)| it), Kafka::timeout);
    kafka = set(kafka, section.take::<PlanPath>("rejects").map(String::from), Kafka::rejects);
    let body = Body::Input(kafka.read_options(section.rest()?).boxed());
    Some(Made { schema_use, ..Made::new(body) })
}

pub(super) fn consumer(section: &mut Section, _: &Context<'_>) -> Option<Taker> {
    let (brokers, topic) = (brokers(section), section.require::<String>("topic"));
    let mut write = WriteKafka::new(brokers.unwrap_or_default(), topic.unwrap_or_default());
    write = set(write, read(section, "format", format), |write, format| match format {
        Some(format) => write.format(format),
        None => write.raw(),
    });
    for (name, value) in read(section, "properties", properties).unwrap_or_default() {
        write = write.property(name, value);
    }
    write = set(write, section.take::<Vec<String>>("columns"), WriteKafka::columns);
    write = set(write, section.take::<String>("key"), WriteKafka::key);
    write = set(write, section.take::<Vec<String>>("headers"), WriteKafka::headers);
    write = set(write, section.take::<String>("timestamp"), WriteKafka::timestamp);
    write = set(write, section.take::<String>("topic_column"), WriteKafka::topic_column);
    write = set(write, section.take::<String>("partition"), WriteKafka::partition);
    write = set(write, section.take("exactly_once"), WriteKafka::exactly_once);
    write = set(write, section.take::<String>("marker_topic"), WriteKafka::marker_topic);
    write = set(write, section.take("timeout").map(|Period(it)| it), WriteKafka::timeout);
    let consume = Consume::new(write.clone(), Ok);
    Some(Taker::new(consume.checking(move |dataset, _| write.check(&dataset.schema()))))
}

fn set<T, V>(target: T, value: Option<V>, setter: impl FnMut(T, V) -> T) -> T {
    value.into_iter().fold(target, setter)
}

/// The value at `key` as `parse` reads it. Its error says what the value must be.
fn read<T>(
    section: &mut Section,
    key: &'static str,
    parse: impl FnOnce(&Value) -> Result<T, &'static str>,
) -> Option<T> {
    let parsed = parse(&section.take_value(key)?);
    section.or_fault(key, parsed.map_err(|wanted| Error::setting(key, format!("must be {wanted}"))))
}

fn brokers(section: &mut Section) -> Option<String> {
    section.insist("brokers");
    read(section, "brokers", |value| {
        let addresses = texts(value).ok_or("an address or a list of them")?;
        Ok(addresses.join(","))
    })
}

/// One value, or a list.
fn texts(value: &Value) -> Option<Vec<String>> {
    match &value.kind {
        Kind::Array(items) => items.iter().map(Value::scalar).collect(),
        _ => Some(vec![value.scalar()?]),
    }
}

/// `None` for raw bytes.
fn format(value: &Value) -> Result<Option<Format>, &'static str> {
    let word = value.scalar().unwrap_or_default();
    match word.parse() {
        Ok(format @ (Format::Json | Format::Csv | Format::Text)) => Ok(Some(format)),
        _ if word.eq_ignore_ascii_case("raw") => Ok(None),
        _ => Err("json, csv, text or raw"),
    }
}

/// Each name, with the raw column that it is for.
fn kept(value: &Value) -> Result<Vec<(String, String)>, &'static str> {
    let pairs = match &value.kind {
        Kind::Table(names) => {
            names.iter().map(|(name, column)| Some((name.clone(), column.scalar()?))).collect()
        }
        _ => texts(value).map(|names| names.into_iter().map(|it| (it.clone(), it)).collect()),
    };
    pairs.ok_or("a list of raw columns, or a table such as { sent_at = \"timestamp\" }")
}

/// A name with dots is the same with and without quotes, though TOML then nests it.
fn properties(value: &Value) -> Result<Vec<(String, String)>, &'static str> {
    let wanted = "a table of text, numbers and booleans";
    let Kind::Table(table) = &value.kind else { return Err(wanted) };
    let mut all = Vec::new();
    for (name, value) in table {
        match value.scalar() {
            Some(text) => all.push((name.clone(), text)),
            None => {
                let inner = properties(value)?.into_iter();
                all.extend(inner.map(|(rest, text)| (format!("{name}.{rest}"), text)));
            }
        }
    }
    Ok(all)
}

fn position(value: &Value) -> Result<Position, &'static str> {
    let read = match (&value.kind, value.scalar().map(|it| it.to_lowercase()).as_deref()) {
        (Kind::Table(_), _) => offsets(value).map(Position::offsets),
        (_, Some("earliest")) => Some(Position::Earliest),
        (_, Some("latest")) => Some(Position::Latest),
        (_, Some("committed")) => Some(Position::Committed),
        _ => value.scalar().and_then(|text| time(&text)).map(Position::Time),
    };
    read.ok_or("earliest, latest, committed, a time, or offsets such as { clicks = { 0 = 25 } }")
}

fn offsets(value: &Value) -> Option<Vec<(String, i32, i64)>> {
    let entry = |(path, offset): (String, String)| {
        let (topic, partition) = path.rsplit_once('.')?;
        Some((topic.to_owned(), partition.parse().ok()?, offset.parse().ok()?))
    };
    properties(value).ok()?.into_iter().map(entry).collect()
}

/// One with no zone is in UTC.
fn time(text: &str) -> Option<SystemTime> {
    use datafusion::arrow::compute::kernels::cast_utils::string_to_timestamp_nanos;
    let nanos = u64::try_from(string_to_timestamp_nanos(text).ok()?).unwrap_or(0);
    Some(SystemTime::UNIX_EPOCH + std::time::Duration::from_nanos(nanos))
}
