//! The `rate` supplier, and the keys of a consumer that takes a stream.

use purvey_core::{Error, SupplierExt};
use purvey_streaming::{Settings, Trigger};
use purvey_suppliers::Rate;

use super::{Context, Made, by_type};
use crate::graph::Body;
use crate::plans::section::Section;
use crate::plans::values::{Period, PlanPath};

pub(super) fn rate(section: &mut Section, _: &Context<'_>) -> Option<Made> {
    let limit = section.take("limit");
    let rate = Rate::new(section.require("rows_per_second")?);
    Some(Made::new(Body::Input(limit.into_iter().fold(rate, Rate::limit).boxed())))
}

pub(super) fn settings(section: &mut Section, context: &Context<'_>) -> Settings {
    let trigger = section.take::<String>("trigger").map(|text| text.parse::<Trigger>());
    let checkpoint = section.take::<PlanPath>("checkpoint").map(String::from);
    if checkpoint.as_ref().is_some_and(String::is_empty) {
        section.add([section.origin("checkpoint").wrong("it is empty; name a folder")]);
    }
    Settings {
        trigger: trigger.and_then(|parsed| section.or_fault("trigger", parsed)).unwrap_or_default(),
        checkpoint,
        output_mode: section.take("output_mode").unwrap_or_default(),
        state_ttl: section.take::<Period>("state_ttl").map(|period| period.0),
        refresh_tables: section.take::<Period>("refresh_tables").map(|period| period.0),
        late_rows: section.take_section("late_rows").and_then(|mut late| {
            let (kind, taker) = by_type(&context.types.consumers, &mut late, context);
            if kind == "count" {
                let counted = Error::plan("late rows are always counted; print or write them");
                late.or_fault::<()>("type", Err(counted));
            }
            section.absorb(late);
            taker.map(|taker| taker.consume.of_epochs())
        }),
        ..Settings::default()
    }
}
