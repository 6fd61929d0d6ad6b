//! A schema as an argument.

use std::sync::Arc;

use datafusion::arrow::datatypes::{Schema, SchemaRef};

use crate::Result;

/// The columns that a step is told: a schema string such as `"id bigint not null, day date"`, or an
/// Arrow [`Schema`]. A string that is wrong is an error of that step.
#[derive(Clone, Debug)]
pub struct Columns(Result<SchemaRef>);

impl Columns {
    #[doc(hidden)]
    pub fn into_schema(self) -> Result<SchemaRef> {
        self.0
    }
}

macro_rules! given_as {
    ($($given:ty => $convert:expr,)*) => {$(
        impl From<$given> for Columns {
            fn from(given: $given) -> Self {
                Self($convert(given))
            }
        }
    )*};
}

given_as! {
    &str => |text| super::parse(text).map(Arc::new),
    String => |text: String| super::parse(&text).map(Arc::new),
    &String => |text: &String| super::parse(text).map(Arc::new),
    Schema => |schema| Ok(Arc::new(schema)),
    &Schema => |schema: &Schema| Ok(Arc::new(schema.clone())),
    SchemaRef => Ok,
    &SchemaRef => |schema| Ok(Arc::clone(schema)),
}
