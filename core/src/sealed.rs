//! Keeps extension traits from being implemented outside purvey.

use crate::{Dataset, Session, SessionBuilder};

/// A supertrait that the `purvey` crate does not export, so that a trait which has it can gain
/// methods in any release.
pub trait Sealed {}

impl Sealed for Session {}
impl Sealed for SessionBuilder {}
impl<A> Sealed for Dataset<A> {}
impl<A> Sealed for Vec<Dataset<A>> {}
impl<A, B> Sealed for (Dataset<A>, Dataset<B>) {}
impl<A, B, C> Sealed for (Dataset<A>, Dataset<B>, Dataset<C>) {}
impl<A, B, C, D> Sealed for (Dataset<A>, Dataset<B>, Dataset<C>, Dataset<D>) {}
