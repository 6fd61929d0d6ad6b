//! Why a value does not go into its column, and what settles it.

use datafusion::arrow::datatypes::DataType;
use purvey_core::schema::display_type;

use crate::flaw::Flaw;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Misread {
    NotOfType,
    /// It has more digits after its point than the type.
    Fraction,
    OutOfRange,
    /// As a number it would lose a leading zero, or some of its digits.
    LosesDigits,
    UnknownMark,
    /// It is a number, but only with the decimal mark that was not guessed.
    OtherMark,
    UnknownOrder,
    MixedOrder,
    /// The clocks were changed, so the zone had this time twice or never.
    ClockChange,
}

impl Misread {
    pub(crate) fn explain(self, data_type: &DataType, is_inferred: bool) -> Box<Flaw> {
        let name = display_type(data_type);
        let orders = "set `date_format` to \"%d/%m/%Y\" or \"%m/%d/%Y\", or the like";
        let marks = "set `decimal` to \".\" or \",\"";
        // A doubt about spelling is one about the whole column, and no fault of the row that shows it.
        let doubt = |reason: &str, remedy: &str| Flaw::unforeseen(format!("{reason}; {remedy}"));
        Flaw::new(match self {
            Self::UnknownMark => {
                return doubt("could have a decimal mark or a thousands separator", marks);
            }
            Self::UnknownOrder => return doubt("could have its day or its month first", orders),
            Self::MixedOrder => {
                let reason = "some dates of this column have the day first and some the month";
                return doubt(reason, orders);
            }
            Self::ClockChange => {
                "falls in a change of the clocks in `time_zone`; write its offset with it"
                    .to_owned()
            }
            _ if is_inferred => {
                return Flaw::unforeseen(format!(
                    "does not fit {name}, the type that was inferred from a sample; \
                     declare a `schema` with a type that holds it"
                ));
            }
            Self::OtherMark => return doubt("has another decimal mark than was guessed", marks),
            Self::NotOfType => format!("is not a valid {name}; {}", remedy(data_type)),
            Self::Fraction => {
                format!("has a fraction that {name} would cut off; declare a type that holds it")
            }
            Self::OutOfRange => format!("is out of the range of {name}; declare a wider type"),
            Self::LosesDigits => {
                format!("has more digits than {name} keeps; declare it as decimal or string")
            }
        })
    }
}

fn remedy(data_type: &DataType) -> &'static str {
    match data_type {
        DataType::Date32 | DataType::Date64 => "set `date_format`, or declare another type",
        DataType::Timestamp(..) => {
            "set `timestamp_format` to a pattern or to a unit such as \"epoch_millis\""
        }
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView => {
            "bytes are written in base64"
        }
        number if number.is_numeric() => {
            "mend it, set `null_values` or `decimal`, or declare another type"
        }
        _ => "mend it, set `null_values`, or declare another type",
    }
}
