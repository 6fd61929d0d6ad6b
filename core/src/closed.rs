//! Keeps extension traits from being implemented outside purvey.

use crate::{Dataset, Session, SessionBuilder};

/// A supertrait that the `purvey` crate does not export, so that a trait which has it can gain
/// methods in any release.
pub trait Closed {}

impl Closed for Session {}
impl Closed for SessionBuilder {}
impl<A> Closed for Dataset<A> {}
impl<A> Closed for Vec<Dataset<A>> {}
impl<A, B> Closed for (Dataset<A>, Dataset<B>) {}
impl<A, B, C> Closed for (Dataset<A>, Dataset<B>, Dataset<C>) {}
impl<A, B, C, D> Closed for (Dataset<A>, Dataset<B>, Dataset<C>, Dataset<D>) {}
