//! The bids, each of which follows from its number.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use chrono::{DateTime, SecondsFormat};
use rand::prelude::*;

use crate::{Outcome, folders};

pub const COLUMNS: &str =
    "auction bigint, bidder bigint, price bigint, channel string, ts timestamp";
pub const AUCTIONS: u64 = 10_000;
pub const A_SECOND: u64 = 10_000;
/// 2026-01-01, in seconds.
pub const START: u64 = 1_767_225_600;
pub const IN_A_FILE: u64 = 500_000;

const CHANNELS: [&str; 4] = ["web", "mobile", "partner", "phone"];
const ESCAPED_CHANNELS: [&str; 3] = [r"caf\u00e9", r#"the \"app\""#, r"tv\/radio\n"];

pub struct Bid {
    pub auction: u64,
    bidder: u64,
    pub price: u64,
    /// Since [`START`]. The bids are out of order by up to a second.
    pub millisecond: u64,
}

#[derive(Clone, Copy)]
pub struct Bids {
    pub count: u64,
    pub is_irregular: bool,
}

impl Bid {
    pub fn numbered(number: u64) -> Self {
        let mut random = SmallRng::seed_from_u64(number);
        Self {
            auction: random.random_range(0..AUCTIONS),
            bidder: random.random_range(0..1_000_000),
            price: random.random_range(1..100_000),
            millisecond: (number * 1000 / A_SECOND).saturating_sub(random.random_range(0..1000)),
        }
    }

    fn time(&self) -> String {
        let time = DateTime::from_timestamp_millis((START * 1000 + self.millisecond) as i64);
        time.unwrap_or_default().to_rfc3339_opts(SecondsFormat::Millis, true)
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { auction, bidder, price, .. } = self;
        let (channel, time) = (CHANNELS[*bidder as usize % CHANNELS.len()], self.time());
        write!(out, r#"{{"auction":{auction},"bidder":{bidder},"price":{price},"#)?;
        writeln!(out, r#""channel":"{channel}","ts":"{time}"}}"#)
    }

    /// Shuffles the keys, leaves some out, and adds spaces, escapes and nested values.
    fn write_irregularly(&self, out: &mut impl Write, random: &mut StdRng) -> io::Result<()> {
        let Self { auction, bidder, price, .. } = self;
        let channel = ESCAPED_CHANNELS[*bidder as usize % ESCAPED_CHANNELS.len()];
        let client = format!(r#"{{"os": "linux", "tags": [{bidder}, null, {{"beta": true}}]}}"#);
        let mut members = vec![
            ("auction", auction.to_string()),
            ("price", price.to_string()),
            ("ts", format!("\"{}\"", self.time())),
        ];
        let optional = [
            ("bidder", bidder.to_string()),
            ("channel", format!("\"{channel}\"")),
            ("client", client),
        ];
        members.extend(optional.into_iter().filter(|_| random.random_bool(0.7)));
        members.shuffle(random);
        for (at, (key, value)) in members.iter().enumerate() {
            let [before, after] = [(); 2].map(|()| ["", " ", "  "][random.random_range(0..3)]);
            let mark = if at == 0 { '{' } else { ',' };
            write!(out, "{mark}{before}\"{key}\":{after}{value}")?;
        }
        writeln!(out, "}}")
    }
}

impl Bids {
    /// Their folder, which is kept for later runs.
    pub async fn folder(self) -> Outcome<PathBuf> {
        let kind = if self.is_irregular { "irregular" } else { "regular" };
        folders::input(&format!("bids-{kind}-{}", self.count), async |it| self.write(it)).await
    }

    pub fn write(self, folder: &Path) -> Outcome {
        let mut random = StdRng::seed_from_u64(9);
        for file in 0..self.count / IN_A_FILE {
            let mut bids = (file * IN_A_FILE..(file + 1) * IN_A_FILE).map(Bid::numbered);
            folders::write(&folder.join(format!("{file:03}.json")), |out| {
                bids.try_for_each(|bid| match self.is_irregular {
                    true => bid.write_irregularly(out, &mut random),
                    false => bid.write(out),
                })
            })?;
        }
        Ok(())
    }
}
