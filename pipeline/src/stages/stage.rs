//! One stage, with its types and options.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use purvey_core::stream::OutputMode;
use purvey_core::{
    BoxTransformation, Consumer, Dataset, Error, Record, Result, Row, Session, Supplier,
    SupplierExt, Transformation,
};
use purvey_streaming::{Query, Trigger};

use super::Pipeline;
use super::inner::Nested;
use super::links::{StageInputs, StageName, Takes};
use crate::factory::{self, Factory};
use crate::graph::{Body, Kind, Node, Port, Use};
use crate::run::Consume;
use crate::{Repository, Role};

/// A stage that takes `In` and gives `Out`.
///
/// `In` is `()`, a `Dataset<A>`, a tuple of two to four datasets, or a `Vec` of them. A supplier,
/// transformation or consumer needs this wrapper only to be given options, or to be named in more
/// than one edge. Clones are the same stage, until an option is changed.
#[must_use]
pub struct Stage<In = (), Out = ()> {
    pub(super) spec: Arc<Spec>,
    types: PhantomData<fn(In) -> Out>,
}

/// A stage without its types.
#[derive(Clone)]
pub(crate) struct Spec {
    /// All of the node but its body and edges.
    pub node: Node,
    pub id: Option<String>,
    pub own_type: Kind,
    pub blueprint: Blueprint,
    pub takes: Takes,
    pub by_name: bool,
    pub after: Vec<StageName>,
}

/// What a body is made from once the stage's inputs are known.
#[derive(Clone)]
pub(crate) enum Blueprint {
    Ready(Body),
    Transform(BoxTransformation<Vec<Dataset>, Row>),
    Consume(Consume),
    Factory(factory::Erased),
}

impl Spec {
    fn new(own_type: Kind, role: Role, blueprint: Blueprint, takes: Takes) -> Self {
        let node = Node::new("", own_type.to_string(), Body::Broken(role));
        let id = own_type.own_name();
        Self { node, id, own_type, blueprint, takes, by_name: false, after: Vec::new() }
    }

    fn giving(mut self, port: Port) -> Self {
        (self.node.gives, self.node.port) = (Some(port.kind), Some(port));
        self
    }
}

/// What the diagram shows for `value`, if it is a repository of `T`.
fn repository<T: 'static>(value: &dyn Any, writes: bool) -> Option<Use> {
    let store = value.downcast_ref::<Repository<T>>()?.describe();
    Some(Use { store, reads: !writes, writes })
}

fn untyped<In: StageInputs>(
    transformation: impl Transformation<In> + 'static,
) -> BoxTransformation<Vec<Dataset>, Row> {
    BoxTransformation::new(move |inputs: Vec<Dataset>| {
        transformation.apply(In::assume(inputs)?).map(Dataset::untyped)
    })
}

impl Stage {
    /// An input stage.
    pub fn input<T: Record, S>(supplier: S) -> Stage<(), Dataset<T>>
    where
        S: Supplier<Record = T> + 'static,
    {
        let uses = repository::<T>(&supplier, false);
        let body = Blueprint::Ready(Body::Input(supplier.untyped()));
        let mut spec = Spec::new(Kind::of::<S>(), Role::Input, body, Takes::nothing());
        spec.node.uses.extend(uses);
        Stage::of(spec.giving(Port::of::<T>()))
    }

    /// A transform stage.
    pub fn transform<In: StageInputs, T: Record, X>(transformation: X) -> Stage<In, Dataset<T>>
    where
        X: Transformation<In, Record = T> + 'static,
    {
        let body = Blueprint::Transform(untyped(transformation));
        let spec = Spec::new(Kind::of::<X>(), Role::Transform, body, In::takes());
        Stage::of(spec.giving(Port::of::<T>()))
    }

    /// An output stage. What the consumer gives for a bounded input is in the run's
    /// [`Outcome`](crate::Outcome). A stream is handed to it epoch by epoch, unless it is a
    /// `Streaming` with settings of its own.
    pub fn output<T: Record, C>(consumer: C) -> Stage<Dataset<T>>
    where
        C: Consumer<T, Output: Send + Sync + 'static> + 'static,
    {
        let uses = repository::<T>(&consumer, true);
        let mut consume =
            Consume::keeping(consumer, |rows| Ok(rows.assume()), |made| Some(Arc::new(made)));
        consume.starts_stream = Kind::of::<C::Output>() == Kind::of::<Query>();
        let body = Blueprint::Consume(consume);
        let mut spec = Spec::new(Kind::of::<C>(), Role::Output, body, Dataset::<T>::takes());
        spec.node.gives = Some(Kind::of::<C::Output>());
        spec.node.uses.extend(uses);
        Stage::of(spec)
    }

    /// An output stage with up to four inputs, which `combine` makes one for the consumer.
    pub fn output_of<In: StageInputs, T: Record, C>(
        combine: impl Transformation<In, Record = T> + 'static,
        consumer: C,
    ) -> Stage<In>
    where
        C: Consumer<T, Output: Send + Sync + 'static> + 'static,
    {
        Self::output(consumer).change(|spec| {
            spec.takes = In::takes();
            if let Blueprint::Consume(consume) = &mut spec.blueprint {
                consume.combine = Some(untyped(combine));
            }
        })
    }

    /// A factory, whose inputs are delivered by type.
    pub fn factory<F: Factory>(factory: F) -> Stage<(), F::Output> {
        let body = Blueprint::Factory(factory::Erased::new(factory));
        let mut spec = Spec::new(Kind::of::<F>(), Role::Factory, body, Takes::nothing());
        spec.node.gives = Some(Kind::of::<F::Output>());
        Stage::of(spec)
    }

    /// A whole pipeline, whose name is the stage's id. Its stages see this one's properties
    /// beneath their own, and its streams keep their checkpoints with this one's unless it has a
    /// folder of its own.
    pub fn pipeline(pipeline: Pipeline) -> Self {
        let name = pipeline.name().to_owned();
        let body = Blueprint::Ready(Body::output(Nested(pipeline)));
        Self::of(Spec::new(Kind::of::<Pipeline>(), Role::Pipeline, body, Takes::nothing())).id(name)
    }
}

impl<In, Out> Stage<In, Out> {
    fn of(spec: Spec) -> Self {
        Self { spec: Arc::new(spec), types: PhantomData }
    }

    fn change<I>(mut self, change: impl FnOnce(&mut Spec)) -> Stage<I, Out> {
        change(Arc::make_mut(&mut self.spec));
        Stage { spec: self.spec, types: PhantomData }
    }

    /// Names the stage, in place of its type. An id names a buffer too, so it is made of ASCII
    /// letters, digits, `_` and `-`.
    pub fn id(self, id: impl Into<String>) -> Self {
        self.change(|spec| spec.id = Some(id.into()))
    }

    /// Sets a property of the stage's session, over those of the pipeline.
    pub fn property(self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.change(|spec| spec.node.properties.push((key.into(), value.into())))
    }

    /// Takes parents of any record types, and binds their columns by name, as
    /// [`Dataset::typed`] does.
    pub fn by_name<AnyInputs>(self) -> Stage<AnyInputs, Out> {
        self.change(|spec| spec.by_name = true)
    }

    /// Starts the stage only when an output stage, a factory or a pipeline is done.
    pub fn after(self, earlier: impl Into<StageName>) -> Self {
        self.change(|spec| spec.after.push(earlier.into()))
    }

    /// Computes the stage's rows once in a run, however many stages read them.
    pub fn cache(self) -> Self {
        self.change(|spec| spec.node.cache = true)
    }

    /// Which rows each epoch holds, where the stage runs as a stream. The default is `Append`.
    pub fn output_mode(self, mode: OutputMode) -> Self {
        self.change(|spec| spec.node.output_mode = Some(mode))
    }

    /// When an epoch starts, where the stage runs as a stream.
    pub fn trigger(self, trigger: Trigger) -> Self {
        self.change(|spec| spec.node.trigger = trigger)
    }

    /// Shows in the diagram that an input stage reads `store`, or that another kind writes it.
    pub fn store(self, store: impl Into<String>) -> Self {
        self.change(|spec| {
            let reads = spec.node.role() == Role::Input;
            spec.node.uses.push(Use { store: store.into(), reads, writes: !reads });
        })
    }

    /// Tries a failed stage up to this many more times. Where stages are fused, the retries of the
    /// output stage apply to all of them.
    pub fn retries(self, retries: u32) -> Self {
        self.change(|spec| spec.node.policy.retries = retries)
    }

    /// The pause before the first retry. The default is a second. It doubles, up to a minute.
    pub fn retry_delay(self, delay: Duration) -> Self {
        self.change(|spec| spec.node.policy.retry_delay = Some(delay))
    }

    /// Skips the stage, and all that depend on it, unless `condition` is true. It is asked once in
    /// a run, when the stage is due.
    pub fn when(
        self,
        condition: impl Fn(&Session) -> Result<bool> + Send + Sync + 'static,
    ) -> Self {
        self.change(|spec| spec.node.policy.condition = Some(Arc::new(condition)))
    }

    /// Hands the stage's failure to `handler`, after any retries. If that returns `Ok`, the run
    /// goes on without the stages that depend on this one, and does not fail.
    pub fn on_failure(self, handler: impl Fn(Error) -> Result<()> + Send + Sync + 'static) -> Self {
        self.change(|spec| spec.node.policy.handler = Some(Arc::new(handler)))
    }
}

impl<In, Out> Clone for Stage<In, Out> {
    fn clone(&self) -> Self {
        Self { spec: Arc::clone(&self.spec), types: PhantomData }
    }
}

impl<In, Out> fmt::Debug for Stage<In, Out> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stage").field("id", &self.spec.id).finish_non_exhaustive()
    }
}
