//! Putting new records in place of those with the same key.

use datafusion::arrow::datatypes::SchemaRef;
use purvey_consumers::PullDataset;
use purvey_core::{Dataset, Error, Place, Result, Transformation, names};
use purvey_sql::Sql;

use super::columns;

pub(super) fn quoted_columns(
    schema: &SchemaRef,
    key: impl IntoIterator<Item = impl AsRef<str>>,
) -> Result<Vec<String>> {
    let quote = |name: &str| {
        Ok(format!("\"{}\"", names::column(schema, name)?.name().replace('"', "\"\"")))
    };
    let key: Vec<String> =
        key.into_iter().map(|name| quote(name.as_ref())).collect::<Result<_>>()?;
    if key.is_empty() {
        Err(Error::plan("`upsert` needs at least one key column"))
    } else {
        Ok(key)
    }
}

pub(super) async fn refuse_repeats(new: &Dataset, key: &[String]) -> Result<()> {
    let key = key.join(", ");
    let query = format!("select {key} from t group by {key} having count(*) > 1 limit 1");
    match Sql::new(["t"], query).apply(new.clone())?.collect().await?.first() {
        None => Ok(()),
        Some(repeated) => Err(Error::data(
            Place::default(),
            format!("two of the records to upsert have the key {repeated:?}; keep one of them"),
        )),
    }
}

pub(super) fn replace(old: Dataset, new: Dataset, key: &[String]) -> Result<Dataset> {
    columns::refuse_others(&old.schema(), &new.schema())?;
    let same = key.iter().map(|column| format!("(a.{column} is not distinct from b.{column})"));
    let same = same.collect::<Vec<_>>().join(" and ");
    let others = Sql::new(["a", "b"], format!("select a.* from a left anti join b on {same}"));
    others.apply((old, new.clone()))?.union(new)
}
