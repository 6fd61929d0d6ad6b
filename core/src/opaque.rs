//! A shared value that the compiler need not look into.
//!
//! Each `async` trait method proves anew that all it holds is `Send`. For a DataFusion plan or
//! state that means walking the whole SQL syntax tree, which takes about a second each time, in our
//! build and in every user's. Behind a trait object there is nothing to walk.

use std::borrow::Borrow;
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

/// An `Arc<T>` that is `Send` and `Sync` by its own type.
pub struct Opaque<T>(Arc<dyn Borrow<T> + Send + Sync>);

impl<T> Opaque<T> {
    /// Hides `value`. The proof is made here, where it is cached if the caller is not generic.
    pub fn new(value: T) -> Self
    where
        T: Send + Sync + 'static,
    {
        Self(Arc::new(value))
    }

    /// Whether both are clones of one.
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Deref for Opaque<T> {
    type Target = T;

    fn deref(&self) -> &T {
        (*self.0).borrow()
    }
}

impl<T> Clone for Opaque<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: Default + Send + Sync + 'static> Default for Opaque<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: fmt::Debug> fmt::Debug for Opaque<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
