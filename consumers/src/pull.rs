//! Pulling rows from a dataset, or from the supplier of one.

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryFutureExt, TryStreamExt};
use purvey_core::{
    Batches, Consumer, Dataset, Error, Record, Result, Sealed, Session, Supplier, record,
};

use crate::{Collect, Count, Show};

/// A stream of records. Dropping it stops the work behind it.
pub type Records<T> = BoxStream<'static, Result<T>>;

/// The ways to run a [`Dataset`].
pub trait PullDataset<T: 'static>: Sealed + Sized {
    /// The rows as Arrow batches, made no faster than they are taken. The first poll starts the
    /// work, and the first error ends it.
    fn batches(self) -> Batches;

    /// The rows as records, made no faster than they are taken. On a stream, each comes as it
    /// arrives.
    fn records(self) -> Records<T>
    where
        T: Record,
    {
        let records = self.batches().and_then(async |batch| record::from_batch::<T>(&batch));
        let mut failed = false;
        // Rows after a gap would mislead.
        let records = records.take_while(move |records| {
            std::future::ready(!std::mem::replace(&mut failed, records.is_err()))
        });
        records.map_ok(|records| stream::iter(records).map(Ok)).try_flatten().boxed()
    }

    /// Hands the dataset to `consumer`.
    fn write_to<C: Consumer<T>>(
        self,
        consumer: C,
    ) -> impl Future<Output = Result<C::Output>> + Send;

    /// All of the records. See [`Collect`].
    fn collect(self) -> impl Future<Output = Result<Vec<T>>> + Send
    where
        T: Record,
    {
        self.write_to(Collect)
    }

    /// How many rows there are. See [`Count`].
    fn count(self) -> impl Future<Output = Result<u64>> + Send {
        self.write_to(Count)
    }

    /// Prints the first rows as a table. See [`Show`].
    fn show(self) -> impl Future<Output = Result<()>> + Send {
        self.write_to(Show::new())
    }
}

impl<T: 'static> PullDataset<T> for Dataset<T> {
    fn batches(self) -> Batches {
        untyped_batches(self.untyped())
    }

    async fn write_to<C: Consumer<T>>(self, consumer: C) -> Result<C::Output> {
        consumer.accept(self).await
    }
}

fn untyped_batches(dataset: Dataset) -> Batches {
    if dataset.is_streaming() {
        return purvey_streaming::batches(dataset);
    }
    async move { dataset.get_session().execute(dataset.plan()).await }.try_flatten_stream().boxed()
}

/// Refuses to wait for the end of a stream that has none.
pub(crate) fn refuse_endless(dataset: &Dataset, consumer: &str) -> Result<()> {
    if dataset.is_streaming() && !purvey_streaming::is_finite(dataset.plan()) {
        return Err(Error::unstreamable(
            format!("`{consumer}` would wait for ever, because the stream has no end"),
            "end it with `limit`, take rows as they come with `records`, \
             or hand each epoch to a consumer with `Streaming::new(consumer)`",
        ));
    }
    Ok(())
}

/// The ways to run a [`Supplier`]: each gets its dataset, and does what [`PullDataset`] does.
pub trait PullSupplier: Supplier<Record: 'static> {
    /// See [`PullDataset::batches`].
    fn batches(&self, session: &Session) -> impl Future<Output = Result<Batches>> + Send {
        get(self, session).map_ok(PullDataset::batches)
    }

    /// See [`PullDataset::records`].
    fn records(
        &self,
        session: &Session,
    ) -> impl Future<Output = Result<Records<Self::Record>>> + Send
    where
        Self::Record: Record,
    {
        get(self, session).map_ok(PullDataset::records)
    }

    /// See [`PullDataset::write_to`].
    fn write_to<C: Consumer<Self::Record>>(
        &self,
        session: &Session,
        consumer: C,
    ) -> impl Future<Output = Result<C::Output>> + Send {
        async move { consumer.accept(get(self, session).await?).await }
    }

    /// See [`PullDataset::collect`].
    fn collect(&self, session: &Session) -> impl Future<Output = Result<Vec<Self::Record>>> + Send
    where
        Self::Record: Record,
    {
        self.write_to(session, Collect)
    }

    /// See [`PullDataset::count`].
    fn count(&self, session: &Session) -> impl Future<Output = Result<u64>> + Send {
        self.write_to(session, Count)
    }

    /// See [`PullDataset::show`].
    fn show(&self, session: &Session) -> impl Future<Output = Result<()>> + Send {
        self.write_to(session, Show::new())
    }
}

impl<S: Supplier<Record: 'static> + ?Sized> PullSupplier for S {}

/// Opens the outermost `get` here, so that sharing works under a user's own supplier type too.
async fn get<S: Supplier + ?Sized>(supplier: &S, session: &Session) -> Result<Dataset<S::Record>> {
    let inside = session.enter_get()?;
    supplier.get(&inside.session).await
}
