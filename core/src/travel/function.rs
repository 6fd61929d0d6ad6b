//! The functions that our own steps put into plans.
//!
//! DataFusion would send their names alone, and so our `sum` would arrive as its own.

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::config::ConfigOptions;
use datafusion::functions::datetime;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF, ScalarUDFImpl};
use serde::{Deserialize, Serialize};

use crate::checked::{Arithmetic, Checked, CheckedSum, DigitCast, Fits};
use crate::plan::{InZone, MayBeNull, WindowStarts};
use crate::schema::Convert;

/// One of our scalar functions, as data.
#[derive(Debug, Serialize, Deserialize)]
pub struct Function(Kind);

#[derive(Debug, Serialize, Deserialize)]
enum Kind {
    Checked(Arithmetic),
    Digits,
    DigitCast { to: DataType, or_null: bool },
    MayBeNull,
    Convert(Field),
    InZone { name: String, zone: Option<String> },
    WindowStarts { slide: i64, hopping_size: Option<i64> },
}

impl Function {
    /// `function` as data, if it is one of ours.
    pub fn of(function: &ScalarUDF) -> Option<Self> {
        let function = function.inner();
        Some(Self(if let Some(checked) = function.downcast_ref::<Checked>() {
            Kind::Checked(checked.operation)
        } else if let Some(cast) = function.downcast_ref::<DigitCast>() {
            Kind::DigitCast { to: cast.to.clone(), or_null: cast.or_null }
        } else if let Some(convert) = function.downcast_ref::<Convert>() {
            Kind::Convert(convert.target().clone())
        } else if let Some(zoned) = function.downcast_ref::<InZone>() {
            Kind::InZone { name: function.name().to_owned(), zone: zoned.zone.clone() }
        } else if function.is::<MayBeNull>() {
            Kind::MayBeNull
        } else if let Some(starts) = function.downcast_ref::<WindowStarts>() {
            Kind::WindowStarts { slide: starts.slide, hopping_size: starts.hopping_size }
        } else {
            function.downcast_ref::<Fits>().map(|_| Kind::Digits)?
        }))
    }

    /// The function again, unless DataFusion lacks the one that it wraps.
    pub fn revive(self) -> Option<ScalarUDF> {
        Some(match self.0 {
            Kind::InZone { name, zone } => {
                let inner = datetime::functions().into_iter().find(|it| it.name() == name)?;
                let mut settings = ConfigOptions::default();
                settings.execution.time_zone = zone;
                InZone::around(&inner)?.with_updated_config(&settings)?
            }
            Kind::Checked(operation) => Checked::new(operation).into(),
            Kind::MayBeNull => MayBeNull::default().into(),
            Kind::Digits => Fits::new().into(),
            Kind::DigitCast { to, or_null } => DigitCast::new(to, or_null).into(),
            Kind::Convert(target) => Convert::new(target).into(),
            Kind::WindowStarts { slide, hopping_size: None } => {
                WindowStarts::tumbling(slide).into()
            }
            Kind::WindowStarts { slide, hopping_size: Some(size) } => {
                WindowStarts::hopping(slide, size).into()
            }
        })
    }
}

/// The `sum` that fails on overflow.
pub fn checked_sum() -> AggregateUDF {
    CheckedSum::default().into()
}

/// Whether `function` is the [`checked_sum`].
pub fn is_checked_sum(function: &AggregateUDF) -> bool {
    function.inner().is::<CheckedSum>()
}
