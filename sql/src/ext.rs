//! `.sql()` on datasets and suppliers.

use purvey_core::{BoxSupplier, Dataset, Result, Sealed, Supplier, SupplierExt};

use crate::Sql;

/// A query over one [`Dataset`].
pub trait SqlDataset: Sealed {
    /// The rows of `query`, in which this dataset is called `table`. See [`Sql`].
    fn sql(self, table: impl Into<String>, query: impl Into<String>) -> Result<Dataset>;
}

impl<T> SqlDataset for Dataset<T> {
    fn sql(self, table: impl Into<String>, query: impl Into<String>) -> Result<Dataset> {
        self.transform(Sql::new([table], query))
    }
}

/// A query over one [`Supplier`].
pub trait SqlSupplier: Supplier + Sized + 'static {
    /// The rows of `query`, in which this supplier is called `table`. See [`Sql`].
    fn sql(self, table: impl Into<String>, query: impl Into<String>) -> BoxSupplier {
        self.transform(Sql::new([table], query))
    }
}

impl<S: Supplier + 'static> SqlSupplier for S {}
