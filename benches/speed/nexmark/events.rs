//! People, auctions and bids from the `nexmark` crate, as JSON files.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use ::nexmark::EventGenerator;
use ::nexmark::config::NexmarkConfig;
use ::nexmark::event::{Event, EventType};
use purvey::prelude::*;

use crate::{Outcome, folders};

const FILES: u64 = 16;
const IN_A_FILE: usize = 250_000;

/// 2026-01-01, in milliseconds.
const START: u64 = 1_767_225_600_000;
/// A drain closes no window. So each table ends with one event at this time, a day after the
/// others, and what follows from that event is not compared.
pub const LAST_MOMENT: u64 = START + 86_400_000;

pub const TABLES: [(&str, EventType, &str); 3] = [
    (
        "person",
        EventType::Person,
        "id bigint, name string, email_address string, credit_card string, city string, \
         state string, date_time timestamp, extra string",
    ),
    (
        "auction",
        EventType::Auction,
        "id bigint, item_name string, description string, initial_bid bigint, reserve bigint, \
         date_time timestamp, expires timestamp, seller bigint, category bigint, extra string",
    ),
    (
        "bid",
        EventType::Bid,
        "auction bigint, bidder bigint, price bigint, channel string, url string, \
         date_time timestamp, extra string",
    ),
];

pub fn tables(folder: &Path, is_stream: bool) -> [BoxSupplier<Row>; 3] {
    TABLES.map(|(name, _, columns)| {
        let files = Files::json(folder.join(name)).schema(columns).timestamp_format("epoch_millis");
        let files = if is_stream { files.stream() } else { files };
        files.watermark("date_time", Duration::from_secs(4)).boxed()
    })
}

pub fn generate(folder: &Path) -> Outcome {
    let from = |base_time| EventGenerator::new(NexmarkConfig { base_time, ..Default::default() });
    let mut all = from(START);
    for file in 1..=FILES {
        let events: Vec<_> = all.by_ref().take(IN_A_FILE).collect();
        for (name, kind, _) in TABLES {
            let mut last =
                from(LAST_MOMENT).with_type_filter(kind).next().filter(|_| file == FILES);
            if let Some(Event::Bid(bid)) = &mut last {
                // There is no such auction, whose price would count in an average.
                bid.auction = 0;
            }
            let mut own = events.iter().filter(|event| event.event_type() == kind).chain(&last);
            folders::write(&folder.join(format!("{name}/{file:02}.json")), |out| {
                own.try_for_each(|event| {
                    match event {
                        Event::Person(person) => serde_json::to_writer(&mut *out, person),
                        Event::Auction(auction) => serde_json::to_writer(&mut *out, auction),
                        Event::Bid(bid) => serde_json::to_writer(&mut *out, bid),
                    }?;
                    writeln!(out)
                })
            })?;
        }
    }
    Ok(())
}
