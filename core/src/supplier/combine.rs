//! Suppliers made of parents and a transformation.

use async_trait::async_trait;
use futures::future::try_join_all;
use futures::try_join;

use super::{BoxSupplier, Supplier, SupplierExt};
use crate::{BoxTransformation, Dataset, Result, Session, Transformation};

/// One supplier type: its parents' types and names, how they are kept, and how they are got.
macro_rules! combinator {
    (
        $(#[$doc:meta])*
        $name:ident<$($record:ident),+>: $input:ty,
        $(($parent:ident: $given:ty => $kept:ty = $keep:expr)),+,
        |$session:ident| $get:expr
    ) => {
        $(#[$doc])*
        #[derive(Debug)]
        pub struct $name<$($record,)+ T> {
            $($parent: $kept,)+
            transformation: BoxTransformation<$input, T>,
        }

        impl<$($record: 'static,)+ T> $name<$($record,)+ T> {
            /// Composes the parents with `transformation`. It touches no data.
            pub fn new(
                $($parent: $given,)+
                transformation: impl Transformation<$input, Record = T> + 'static,
            ) -> Self {
                Self { $($parent: $keep,)+ transformation: BoxTransformation::new(transformation) }
            }
        }

        #[async_trait]
        impl<$($record,)+ T> Supplier for $name<$($record,)+ T> {
            type Record = T;

            async fn get(&self, session: &Session) -> Result<Dataset<T>> {
                let inside = session.enter_get()?;
                let ($session, Self { $($parent,)+ transformation }) = (&inside.session, self);
                transformation.apply($get?)
            }
        }

        impl<$($record,)+ T> Clone for $name<$($record,)+ T> {
            fn clone(&self) -> Self {
                Self { $($parent: self.$parent.clone(),)+ transformation: self.transformation.clone() }
            }
        }
    };
    ($(#[$doc:meta])* $name:ident($($parent:ident: $record:ident),+)) => {
        combinator! {
            $(#[$doc])*
            $name<$($record),+>: ($(Dataset<$record>),+),
            $(($parent: impl Supplier<Record = $record> + 'static => BoxSupplier<$record> = $parent.boxed())),+,
            |session| try_join!($($parent.get(session)),+)
        }
    };
}

combinator! {
    /// A supplier that transforms one parent.
    Supplier1<A>: Dataset<A>,
    (parent: impl Supplier<Record = A> + 'static => BoxSupplier<A> = parent.boxed()),
    |session| parent.get(session).await
}

combinator! {
    /// A supplier that combines two parents, which are got concurrently.
    Supplier2(a: A, b: B)
}

combinator! {
    /// A supplier that combines three parents, which are got concurrently.
    Supplier3(a: A, b: B, c: C)
}

combinator! {
    /// A supplier that combines four parents, which are got concurrently.
    Supplier4(a: A, b: B, c: C, d: D)
}

combinator! {
    /// A supplier that combines any number of parents of one record type, which are got
    /// concurrently. To mix kinds of supplier, [box](SupplierExt::boxed) them.
    SupplierN<A>: Vec<Dataset<A>>,
    (
        parents: impl IntoIterator<Item = impl Supplier<Record = A> + 'static>
            => Vec<BoxSupplier<A>> = parents.into_iter().map(SupplierExt::boxed).collect()
    ),
    |session| try_join_all(parents.iter().map(|parent| parent.get(session))).await
}

impl<A: 'static> SupplierN<A, A> {
    /// Combines the first parent with the second, the result with the third, and so on.
    pub fn reduce(
        parents: impl IntoIterator<Item = impl Supplier<Record = A> + 'static>,
        combine: impl Transformation<(Dataset<A>, Dataset<A>), Record = A> + 'static,
    ) -> Self {
        Self::new(parents, move |all: Vec<Dataset<A>>| {
            Dataset::reduce(all, |a, b| combine.apply((a, b)))
        })
    }
}
