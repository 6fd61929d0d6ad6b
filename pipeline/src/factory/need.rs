//! What a factory asks for.

use std::fmt;

use futures::FutureExt;
use futures::future::BoxFuture;
use purvey_core::{Dataset, Record, Result, Session};

use crate::graph::{Kind, Port};
use crate::run::Value;
use crate::{Condition, Repository};

/// One input of a factory: the one `T` that another stage gives, or that the pipeline was given as
/// a value or a repository.
#[must_use]
pub struct Need<T> {
    wanted: Wanted,
    take: Take<T>,
}

/// Makes the input from what was found, if anything was.
type Take<T> = fn(Option<Value>) -> Option<T>;

/// A [`Need`] without its type.
#[derive(Clone)]
pub struct Wanted {
    /// The type to look for.
    pub(super) kind: Kind,
    pub(super) is_optional: bool,
    pub(super) id: Option<String>,
    pub(super) producer: Option<Kind>,
    pub(super) load: Option<Load>,
}

/// How the input is loaded from the repository that is looked for.
#[derive(Clone)]
pub(super) struct Load {
    pub port: Port,
    pub condition: Option<Condition>,
    pub find: Find,
}

type Find = fn(Value, Option<Condition>, Session) -> BoxFuture<'static, Result<Option<Value>>>;

impl<T: Clone + Send + Sync + 'static> Need<T> {
    /// Asks for a `T`.
    pub fn new() -> Self {
        let kind = Kind::of::<T>();
        let wanted = Wanted { kind, is_optional: false, id: None, producer: None, load: None };
        Self { wanted, take: |found| found?.downcast_ref().cloned() }
    }

    /// Takes `None` if there is none. Two are still a fault.
    pub fn optional(self) -> Need<Option<T>> {
        let take = |found: Option<Value>| Some(found.and_then(|it| it.downcast_ref().cloned()));
        Need { wanted: Wanted { is_optional: true, ..self.wanted }, take }
    }
}

impl<T: Clone + Send + Sync + 'static> Default for Need<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Need<T> {
    /// Takes only that of the stage, value or repository with this id.
    pub fn id(mut self, id: impl Into<String>) -> Self {
        self.wanted.id = Some(id.into());
        self
    }

    /// Takes only that of a stage of the type `P`.
    pub fn made_by<P: 'static>(mut self) -> Self {
        self.wanted.producer = Some(Kind::of::<P>());
        self
    }
}

impl<T: Record> Need<Dataset<T>> {
    /// Asks for all records of the pipeline's `Repository<T>`.
    pub fn load() -> Self {
        Self::loading(None)
    }

    /// Asks for those records of the pipeline's `Repository<T>` that meet `condition`.
    pub fn load_where(condition: impl Into<Condition>) -> Self {
        Self::loading(Some(condition.into()))
    }

    fn loading(condition: Option<Condition>) -> Self {
        let find: Find = |repository, condition, session| {
            async move {
                let Ok(repository) = repository.downcast::<Repository<T>>() else {
                    return Ok(None);
                };
                let found = match condition {
                    Some(condition) => repository.find_by(&session, condition).await?,
                    None => repository.find_all(&session).await?,
                };
                Ok(Some(std::sync::Arc::new(found) as Value))
            }
            .boxed()
        };
        let mut need = Self::new();
        need.wanted.kind = Kind::of::<Repository<T>>();
        need.wanted.load = Some(Load { port: Port::of::<T>(), condition, find });
        need
    }
}

impl fmt::Display for Wanted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.kind)?;
        self.id.iter().try_for_each(|id| write!(f, " with the id `{id}`"))?;
        self.producer.iter().try_for_each(|producer| write!(f, " made by {producer}"))
    }
}

impl<T> fmt::Debug for Need<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Need({})", self.wanted)
    }
}

/// Makes a factory's input from what was found for each of its needs.
pub type Assemble<Input> = Box<dyn Fn(Vec<Option<Value>>) -> Option<Input> + Send + Sync>;

/// The needs that make up `Input`: `()`, one [`Need`], or a tuple of two to six.
///
/// It is not for implementing.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not ask for `{Input}`",
    note = "return one `Need` for each part of the factory's `Input`, in the same order"
)]
pub trait Needs<Input> {
    #[doc(hidden)]
    fn split(self) -> (Vec<Wanted>, Assemble<Input>);
}

impl Needs<()> for () {
    fn split(self) -> (Vec<Wanted>, Assemble<()>) {
        (Vec::new(), Box::new(|_| Some(())))
    }
}

impl<T: 'static> Needs<T> for Need<T> {
    fn split(self) -> (Vec<Wanted>, Assemble<T>) {
        (vec![self.wanted], Box::new(move |mut found| (self.take)(found.pop()?)))
    }
}

macro_rules! needs {
    ($($name:ident: $type:ident),+) => {
        impl<$($type: 'static),+> Needs<($($type),+)> for ($(Need<$type>),+) {
            fn split(self) -> (Vec<Wanted>, Assemble<($($type),+)>) {
                let ($($name),+) = self;
                let assemble = move |found: Vec<_>| {
                    let mut found = found.into_iter();
                    Some(($(($name.take)(found.next()?)?),+))
                };
                (vec![$($name.wanted),+], Box::new(assemble))
            }
        }
    };
}

needs!(a: A, b: B);
needs!(a: A, b: B, c: C);
needs!(a: A, b: B, c: C, d: D);
needs!(a: A, b: B, c: C, d: D, e: E);
needs!(a: A, b: B, c: C, d: D, e: E, f: F);
