//! Stages that are written as read, process, write and get, and are wired by type.

mod need;
mod wire;

use async_trait::async_trait;
use purvey_core::{Result, Session};

pub use need::{Need, Needs};
pub(crate) use wire::{Erased, Given, Offers};

/// A stage that makes one value of any type, a dataset or not, from inputs that are delivered by
/// their types.
///
/// A run calls [`read`](Self::read), [`process`](Self::process), [`write`](Self::write) and
/// [`get`](Self::get), in that order, with the stage's session. A dry run leaves `write` out.
#[async_trait]
pub trait Factory: Send + Sync + 'static {
    /// What it is given: `()`, one value, or a tuple of up to six.
    type Input: Send + Sync + 'static;

    /// What it makes.
    type Output: Send + Sync + 'static;

    /// One [`Need`] for each part of the input, in a tuple if there are several.
    fn needs(&self) -> impl Needs<Self::Input>;

    /// Reads more than was delivered, or narrows it.
    async fn read(&self, input: Self::Input, _session: &Session) -> Result<Self::Input> {
        Ok(input)
    }

    /// Makes the output, and writes nothing.
    async fn process(&self, input: &Self::Input, session: &Session) -> Result<Self::Output>;

    /// Saves the output, usually to a [`Repository`](crate::Repository) that is among the inputs.
    async fn write(
        &self,
        _input: &Self::Input,
        _output: &Self::Output,
        _session: &Session,
    ) -> Result<()> {
        Ok(())
    }

    /// What other stages receive.
    async fn get(&self, output: Self::Output, _session: &Session) -> Result<Self::Output> {
        Ok(output)
    }
}
