//! Random nested records go to Arrow and to Parquet, and come back unchanged.

use std::collections::BTreeMap;
use std::fs::File;

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::file::properties::WriterProperties;
use purvey::prelude::*;
use purvey::record::from_batch;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::batch_of;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Order {
    id: Uuid,
    number: u64,
    placed: DateTime<Utc>,
    due: Option<NaiveDate>,
    status: Status,
    buyer: Option<Buyer>,
    lines: Vec<Line>,
    routes: BTreeMap<String, Vec<Option<i16>>>,
    signature: Option<Vec<u8>>,
    weight: Option<Float>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Status {
    Open,
    Paid,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Buyer {
    name: String,
    calls_after: Option<NaiveTime>,
    spot: (Float, i8),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Line {
    price: Decimal,
    gift: bool,
    notes: Option<BTreeMap<i32, Option<String>>>,
}

/// Compared by its bits, so that NaN and the sign of zero count.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Float(f64);

impl PartialEq for Float {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

struct Dice(StdRng);

impl Dice {
    fn maybe<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.0.random_bool(0.7).then(|| make(self))
    }

    fn few<T, C: FromIterator<T>>(&mut self, mut make: impl FnMut(&mut Self) -> T) -> C {
        (0..self.0.random_range(0..4)).map(|_| make(self)).collect()
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.0).unwrap()
    }

    fn text(&mut self) -> String {
        self.few(|dice| dice.one_of(&["a", " ", "\0", "é", "🦀", "null", "more than twelve bytes"]))
    }

    fn float(&mut self) -> Float {
        let any = self.0.random();
        Float(self.one_of(&[any, 1.5, 1.5, f64::NAN, f64::NAN, -0.0, f64::INFINITY, f64::MIN]))
    }

    fn order(&mut self) -> Order {
        // From the year 1 to the year 9999.
        let micros = self.0.random_range(-62_135_596_800_000_000..253_402_300_800_000_000);
        let any = self.0.random();
        Order {
            id: Uuid::from_u128(self.0.random()),
            number: self.one_of(&[any, 0, u64::MAX]),
            placed: DateTime::from_timestamp_micros(micros).unwrap(),
            due: self.maybe(|dice| {
                NaiveDate::from_num_days_from_ce_opt(dice.0.random_range(-9999..4_000_000)).unwrap()
            }),
            status: self.one_of(&[Status::Open, Status::Paid]),
            buyer: self.maybe(Self::buyer),
            lines: self.few(Self::line),
            routes: self
                .few(|dice| (dice.text(), dice.few(|dice| dice.maybe(|dice| dice.0.random())))),
            signature: self.maybe(|dice| dice.few(|dice| dice.0.random::<u8>())),
            weight: self.maybe(Self::float),
        }
    }

    fn buyer(&mut self) -> Buyer {
        let (second, nano) =
            (self.0.random_range(0..86_400), self.0.random_range(0..1_000_000_000));
        let time = NaiveTime::from_num_seconds_from_midnight_opt(second, nano).unwrap();
        Buyer {
            name: self.text(),
            calls_after: self.maybe(|_| time),
            spot: (self.float(), self.0.random()),
        }
    }

    fn line(&mut self) -> Line {
        Line {
            price: Decimal::new(self.0.random(), self.0.random_range(0..=18)),
            gift: self.0.random(),
            notes: self.maybe(|dice| dice.few(|dice| (dice.0.random(), dice.maybe(Self::text)))),
        }
    }
}

#[tokio::test]
async fn nested_records_come_back_from_arrow_and_parquet() {
    let folder = tempfile::tempdir().unwrap();
    let session = Session::builder().threads(1).build().unwrap();
    for seed in 0..60 {
        let mut dice = Dice(StdRng::seed_from_u64(seed));
        let count = dice.one_of(&[0, 1, 2, 2, 3, 40]);
        let orders: Vec<Order> = (0..count).map(|_| dice.order()).collect();

        let batch = batch_of(&orders).unwrap();
        assert_eq!(from_batch::<Order>(&batch).unwrap(), orders, "Arrow, seed {seed}");

        let path = folder.path().join(format!("{seed}.parquet"));
        let groups = WriterProperties::builder().set_max_row_group_row_count(Some(7)).build();
        let file = File::create(&path).unwrap();
        let mut writer = ArrowWriter::try_new(file, batch.schema(), Some(groups)).unwrap();
        writer.write(&batch).unwrap();
        writer.close().unwrap();

        let files = Files::parquet(&path);
        let guided = files.clone().typed::<Order>().collect(&session).await.unwrap();
        assert_eq!(guided, orders, "Parquet, seed {seed}");
        let bound = files.boxed().typed::<Order>().collect(&session).await.unwrap();
        assert_eq!(bound, orders, "Parquet bound afterwards, seed {seed}");
    }
}
