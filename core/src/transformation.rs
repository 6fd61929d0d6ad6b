//! Plans made from plans.

use std::fmt;
use std::sync::Arc;

use crate::{Dataset, Result, Sealed};

/// Makes a dataset from others. It rewrites plans and does no I/O, so it is not async.
///
/// `In` is a `Dataset<A>`, a tuple of two to four datasets, or a `Vec<Dataset<A>>`. A function or
/// closure that takes the datasets as its arguments is a transformation as it stands:
///
/// ```
/// # use purvey_core::{Dataset, Result};
/// fn large(numbers: Dataset<i64>) -> Result<Dataset<i64>> {
///     numbers.filter("value > 100")
/// }
/// # let _ = purvey_core::BoxTransformation::new(large);
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a transformation of `{In}`",
    label = "this must take one dataset for each parent, of that parent's record type",
    note = "a transformation is a `Sql`, or a function like `fn(Dataset<A>, Dataset<B>) -> Result<Dataset<C>>`",
    note = "to change a parent's record type, call `.typed::<A>()` on it"
)]
pub trait Transformation<In>: Send + Sync {
    /// The record type of the result.
    type Record;

    /// Builds the result's plan on those of `inputs`.
    fn apply(&self, inputs: In) -> Result<Dataset<Self::Record>>;
}

/// Conveniences on every [`Transformation`].
pub trait TransformationExt<In>: Transformation<In> + Sized + 'static {
    /// This transformation, and then `next` on its result.
    fn and_then<X>(self, next: X) -> BoxTransformation<In, X::Record>
    where
        X: Transformation<Dataset<Self::Record>> + 'static,
    {
        BoxTransformation(Arc::new(move |inputs| next.apply(self.apply(inputs)?)))
    }
}

impl<In, X: Transformation<In> + 'static> TransformationExt<In> for X {}

/// Any transformation from `In` to records of type `T`. Clones share it.
pub struct BoxTransformation<In, T>(Arc<dyn Fn(In) -> Result<Dataset<T>> + Send + Sync>);

impl<In, T> BoxTransformation<In, T> {
    /// Hides the type of `transformation`.
    pub fn new(transformation: impl Transformation<In, Record = T> + 'static) -> Self {
        Self(Arc::new(move |inputs| transformation.apply(inputs)))
    }
}

impl<In, T> Transformation<In> for BoxTransformation<In, T> {
    type Record = T;

    fn apply(&self, inputs: In) -> Result<Dataset<T>> {
        (self.0)(inputs)
    }
}

impl<In, T> Clone for BoxTransformation<In, T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<In, T> fmt::Debug for BoxTransformation<In, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("BoxTransformation")
    }
}

/// What a transformation can take, for those such as `Sql` that take anything.
pub trait Inputs: Sealed {
    /// The datasets, in order.
    fn into_datasets(self) -> Vec<Dataset>;
}

/// Makes functions of these arguments transformations of `$input`.
macro_rules! takes {
    ($input:ty, $pattern:pat, [$($record:ident),+], ($($name:ident: $argument:ty),+), $datasets:expr) => {
        #[diagnostic::do_not_recommend]
        impl<F, T, $($record),+> Transformation<$input> for F
        where
            F: Fn($($argument),+) -> Result<Dataset<T>> + Send + Sync,
        {
            type Record = T;

            fn apply(&self, $pattern: $input) -> Result<Dataset<T>> {
                self($($name),+)
            }
        }

        impl<$($record),+> Inputs for $input {
            fn into_datasets(self) -> Vec<Dataset> {
                let $pattern = self;
                $datasets
            }
        }
    };
    ($($name:ident: $record:ident),+) => {
        takes!(
            ($(Dataset<$record>),+),
            ($($name),+),
            [$($record),+],
            ($($name: Dataset<$record>),+),
            vec![$($name.untyped()),+]
        );
    };
}

takes!(Dataset<A>, a, [A], (a: Dataset<A>), vec![a.untyped()]);
takes!(a: A, b: B);
takes!(a: A, b: B, c: C);
takes!(a: A, b: B, c: C, d: D);
takes!(
    Vec<Dataset<A>>,
    all,
    [A],
    (all: Vec<Dataset<A>>),
    all.into_iter().map(Dataset::untyped).collect()
);
