//! The source contract without its associated types: positions and ranges are JSON.
//!
//! Internal to purvey's crates.

use std::any::Any;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::{OutputMode, Part, ReadContext, ReadStatus, StreamReader, StreamSource};
use crate::{Error, Result};

/// A position or a range, as it is stored.
pub type Json = Box<RawValue>;

/// Any [`StreamSource`].
#[async_trait]
pub trait AnySource: Any + Send + Sync {
    fn name(&self) -> String;
    fn describe(&self) -> String;
    fn schema(&self) -> SchemaRef;
    fn is_finite(&self) -> bool;
    fn event_times(&self) -> Vec<String>;
    fn output_mode(&self) -> OutputMode;
    fn keys(&self) -> Vec<String>;
    fn is_same(&self, other: &dyn AnySource) -> bool;
    async fn open(&self, context: ReadContext, at: Option<&Json>) -> Result<Box<dyn AnyReader>>;
}

/// Any [`StreamReader`].
#[async_trait]
pub trait AnyReader: Send {
    async fn look(&mut self) -> Result<()>;
    async fn next(&mut self) -> Result<Option<Json>>;
    fn advance(&mut self, range: &Json) -> Result<()>;
    fn position(&self) -> Result<Json>;
    async fn read(&mut self, range: &Json) -> Result<Vec<Part>>;
    fn status(&self) -> ReadStatus;
    async fn committed(&mut self, range: &Json) -> Result<()>;
    async fn wait(&mut self);
}

/// A source with its schema. As a wrapper, it keeps the erased methods from competing with the
/// typed ones of the same names.
pub(super) struct ErasedSource<S>(pub(super) S, pub(super) SchemaRef);

struct ErasedReader<R>(R);

#[async_trait]
impl<S: StreamSource> AnySource for ErasedSource<S> {
    fn name(&self) -> String {
        self.0.name()
    }

    fn describe(&self) -> String {
        self.0.describe()
    }

    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.1)
    }

    fn is_finite(&self) -> bool {
        self.0.is_finite()
    }

    fn event_times(&self) -> Vec<String> {
        self.0.event_times()
    }

    fn output_mode(&self) -> OutputMode {
        self.0.output_mode()
    }

    fn keys(&self) -> Vec<String> {
        self.0.keys()
    }

    fn is_same(&self, other: &dyn AnySource) -> bool {
        let other = (other as &dyn Any).downcast_ref::<Self>();
        other.is_some_and(|other| std::ptr::eq(self, other) || self.0.is_same(&other.0))
    }

    async fn open(&self, context: ReadContext, at: Option<&Json>) -> Result<Box<dyn AnyReader>> {
        let position = at.map(decode).transpose()?;
        Ok(Box::new(ErasedReader(self.0.open(context, position).await?)))
    }
}

#[async_trait]
impl<R: StreamReader> AnyReader for ErasedReader<R> {
    async fn look(&mut self) -> Result<()> {
        self.0.look().await
    }

    async fn next(&mut self) -> Result<Option<Json>> {
        self.0.next().await?.as_ref().map(encode).transpose()
    }

    fn advance(&mut self, range: &Json) -> Result<()> {
        self.0.advance(&decode(range)?);
        Ok(())
    }

    fn position(&self) -> Result<Json> {
        encode(&self.0.position())
    }

    async fn read(&mut self, range: &Json) -> Result<Vec<Part>> {
        self.0.read(&decode(range)?).await
    }

    fn status(&self) -> ReadStatus {
        self.0.status()
    }

    async fn committed(&mut self, range: &Json) -> Result<()> {
        self.0.committed(&decode(range)?).await
    }

    async fn wait(&mut self) {
        self.0.wait().await;
    }
}

fn encode<T: Serialize>(value: &T) -> Result<Json> {
    serde_json::value::to_raw_value(value).map_err(|error| {
        let name = std::any::type_name::<T>();
        Error::plan(format!("a source's `{name}` cannot be stored as JSON: {error}"))
    })
}

fn decode<T: DeserializeOwned>(json: &Json) -> Result<T> {
    serde_json::from_str(json.get()).map_err(|error| {
        let name = std::any::type_name::<T>();
        Error::plan(format!(
            "what a source stored is not a `{name}`: {error}; run the source that wrote the \
             checkpoint, or use a new checkpoint"
        ))
    })
}
