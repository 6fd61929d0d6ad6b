//! Rules that keep DataFusion's optimizer from changing rows or their order, or from running away.

mod fence;
mod order;
mod repeats;
mod volatile;

pub(crate) use fence::FenceLargeExpressions;
pub(crate) use order::KeepOrder;
pub(crate) use repeats::KeepRepeatsApart;
pub(crate) use volatile::HoldVolatileFilters;
