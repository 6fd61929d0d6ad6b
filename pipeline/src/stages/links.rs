//! The traits through which the compiler checks an edge.

use std::fmt;
use std::sync::Arc;

use purvey_core::{Consumer, Dataset, Error, Record, Result, Supplier, Transformation};

use super::{Spec, Stage};
use crate::graph::Port;

/// The inputs of a stage, as the graph remembers them.
#[derive(Clone)]
pub struct Takes {
    pub(crate) ports: Vec<Port>,
    /// Whether the one port stands for any number of inputs.
    pub(crate) repeats: bool,
}

impl Takes {
    pub(crate) fn nothing() -> Self {
        Self { ports: Vec::new(), repeats: false }
    }

    pub(crate) fn port(&self, position: usize) -> Option<Port> {
        self.ports.get(if self.repeats { 0 } else { position }).copied()
    }
}

/// What a stage can take: `()`, a `Dataset<A>`, a tuple of two to four datasets, or a `Vec` of them.
///
/// It is not for implementing.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the input of a stage",
    note = "a stage takes a `Dataset<A>`, a tuple of two to four datasets, or a `Vec` of them"
)]
pub trait StageInputs: Sized + 'static {
    #[doc(hidden)]
    fn takes() -> Takes;

    #[doc(hidden)]
    fn assume(inputs: Vec<Dataset>) -> Result<Self>;
}

/// The stages that an edge starts at: one, a tuple of two to four, or an array.
///
/// It is not for implementing.
#[diagnostic::on_unimplemented(
    message = "an edge cannot start at `{Self}`",
    note = "give `&stage`, `(&a, &b)` or `[&a, &b]`, where each stage gives a dataset"
)]
pub trait Parents {
    /// What they give together.
    type Datasets: StageInputs;

    #[doc(hidden)]
    fn names(self) -> Vec<StageName>;
}

macro_rules! inputs {
    ($inputs:ty, $parents:ty, $pattern:pat, $made:expr; $($name:ident: $takes:ident $record:ident),*) => {
        impl<$($record: Record),*> StageInputs for $inputs {
            fn takes() -> Takes {
                Takes { ports: vec![$(Port::of::<$record>()),*], repeats: false }
            }

            fn assume(inputs: Vec<Dataset>) -> Result<Self> {
                let (mut inputs, lack) = (inputs.into_iter(), || Error::plan("an input is missing"));
                $(let $name = inputs.next().ok_or_else(lack)?.assume::<$record>();)*
                Ok($made)
            }
        }

        impl<$($takes, $record: Record),*> Parents for $parents {
            type Datasets = $inputs;

            fn names(self) -> Vec<StageName> {
                let $pattern = self;
                vec![$($name.into()),*]
            }
        }
    };
    ($($name:ident: $takes:ident $record:ident),+) => {
        inputs!(
            ($(Dataset<$record>),+), ($(&Stage<$takes, Dataset<$record>>),+), ($($name),+), ($($name),+);
            $($name: $takes $record),+
        );
    };
}

inputs!(Dataset<A>, &Stage<I, Dataset<A>>, a, a; a: I A);
inputs!(a: I A, b: J B);
inputs!(a: I A, b: J B, c: K C);
inputs!(a: I A, b: J B, c: K C, d: L D);

impl StageInputs for () {
    fn takes() -> Takes {
        Takes::nothing()
    }

    fn assume(_: Vec<Dataset>) -> Result<Self> {
        Ok(())
    }
}

impl<A: Record> StageInputs for Vec<Dataset<A>> {
    fn takes() -> Takes {
        Takes { ports: vec![Port::of::<A>()], repeats: true }
    }

    fn assume(inputs: Vec<Dataset>) -> Result<Self> {
        Ok(inputs.into_iter().map(Dataset::assume).collect())
    }
}

impl<I, A: Record, const N: usize> Parents for [&Stage<I, Dataset<A>>; N] {
    type Datasets = Vec<Dataset<A>>;

    fn names(self) -> Vec<StageName> {
        self.map(StageName::from).into()
    }
}

/// A [`Stage`] that takes `In`, or a supplier, transformation or consumer that can be one.
/// `Marker` only keeps these apart, and is always inferred.
///
/// It is not for implementing.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a stage that takes `{In}`",
    note = "a chain starts with a supplier, and each later stage takes what the one before it gives",
    note = "to bind the columns by name instead, wrap it in a `Stage` and call `by_name`"
)]
pub trait IntoStage<In, Marker> {
    /// What the stage gives.
    type Gives;

    #[doc(hidden)]
    fn into_stage(self) -> Stage<In, Self::Gives>;
}

pub enum AsInput {}
pub enum AsTransform {}
pub enum AsOutput {}

#[diagnostic::do_not_recommend]
impl<In, Out> IntoStage<In, ()> for Stage<In, Out> {
    type Gives = Out;

    fn into_stage(self) -> Self {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<In, Out> IntoStage<In, ()> for &Stage<In, Out> {
    type Gives = Out;

    fn into_stage(self) -> Stage<In, Out> {
        self.clone()
    }
}

#[diagnostic::do_not_recommend]
impl<S: Supplier<Record: Record> + 'static> IntoStage<(), AsInput> for S {
    type Gives = Dataset<S::Record>;

    fn into_stage(self) -> Stage<(), Self::Gives> {
        Stage::input(self)
    }
}

#[diagnostic::do_not_recommend]
impl<In: StageInputs, X> IntoStage<In, AsTransform> for X
where
    X: Transformation<In, Record: Record> + 'static,
{
    type Gives = Dataset<X::Record>;

    fn into_stage(self) -> Stage<In, Self::Gives> {
        Stage::transform(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Record, C> IntoStage<Dataset<T>, AsOutput> for C
where
    C: Consumer<T, Output: Send + Sync + 'static> + 'static,
{
    type Gives = ();

    fn into_stage(self) -> Stage<Dataset<T>> {
        Stage::output(self)
    }
}

/// A stage of any types, made from `&stage` or from its id.
#[derive(Clone)]
pub struct StageName(pub(super) Named);

#[derive(Clone)]
pub(super) enum Named {
    Itself(Arc<Spec>),
    Id(String),
}

impl<In, Out> From<&Stage<In, Out>> for StageName {
    fn from(stage: &Stage<In, Out>) -> Self {
        Self(Named::Itself(Arc::clone(&stage.spec)))
    }
}

impl From<&str> for StageName {
    fn from(id: &str) -> Self {
        id.to_owned().into()
    }
}

impl From<String> for StageName {
    fn from(id: String) -> Self {
        Self(Named::Id(id))
    }
}

impl fmt::Debug for StageName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let id = match &self.0 {
            Named::Itself(spec) => spec.id.as_ref(),
            Named::Id(id) => Some(id),
        };
        f.debug_tuple("StageName").field(&id).finish()
    }
}
