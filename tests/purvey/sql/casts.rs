//! Casts between floats and decimals keep their digits.

use purvey::prelude::*;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rust_decimal::Decimal;

use super::{check, check_refused};
use crate::fixtures::place::{self, in_both_places};

in_both_places!(
    a_float_becomes_the_decimal_that_writes_it,
    a_float_that_does_not_fit_fails_or_is_null,
    a_decimal_equals_the_float_that_is_written_alike,
    seeded_numbers_go_both_ways_unchanged,
);

/// A query of `cast` over a column of `floats`, which unlike a constant is not folded.
fn over(floats: &str, cast: &str) -> String {
    format!("select {cast} as n from (select unnest([{floats}]) as x) order by x")
}

async fn a_float_becomes_the_decimal_that_writes_it() {
    check(&[
        ("select cast(19.99 as decimal) as n", "n 19.990000000000000000"),
        ("select cast(cast(0.1 as float) as decimal(12,10)) as n", "n 0.1000000000"),
        ("select cast(1e23 as decimal(50,1)) as n", "n 100000000000000000000000.0"),
        (
            &over(
                "-1.005, -0.004, 1e-300, 0.005, 0.995, 1.005, 12.0, null",
                "cast(x as decimal(4,2))",
            ),
            "n -1.01 0.00 0.00 0.01 1.00 1.01 12.00 null",
        ),
    ])
    .await;
}

async fn a_float_that_does_not_fit_fails_or_is_null() {
    let floats = "99.994, 99.995, 1e300, cast('NaN' as double)";
    check(&[
        (&over(floats, "try_cast(x as decimal(4,2))"), "n 99.99 null null null"),
        (
            "select case when id < 0 then cast(1e9 as decimal(2,0)) end as n from orders limit 1",
            "n null",
        ),
    ])
    .await;
    check_refused(&[
        (&over("1.0, 99.995", "cast(x as decimal(4,2))"), "\"99.995\": does not fit decimal(4,2)"),
        ("select cast(cast('inf' as double) as decimal)", "`try_cast`"),
    ])
    .await;
}

async fn a_decimal_equals_the_float_that_is_written_alike() {
    let prices = "(select cast(unnest(['19.99', '1234567.89']) as decimal) as price)";
    check(&[
        (&format!("select count(*) as n from {prices} where price = 19.99"), "n 1"),
        (&format!("select count(*) as n from {prices} where price in (19.99, 1234567.89)"), "n 2"),
        (&format!("select price * 2.0 as n from {prices} order by 1"), "n 39.98 2469135.78"),
    ])
    .await;
}

async fn seeded_numbers_go_both_ways_unchanged() {
    let mut random = StdRng::seed_from_u64(7);
    let any = |_| {
        let digits = random.random_range(-999_999_999_999_999..=999_999_999_999_999);
        Decimal::new(digits, random.random_range(0..=18))
    };
    let mut decimals: Vec<Decimal> = (0..500).map(any).collect();
    decimals.sort();
    let floats: Vec<f64> = decimals.iter().map(|it| it.to_string().parse().unwrap()).collect();

    let session = place::session();
    let there = Inline::new(decimals.clone()).select(["cast(value as double) as value"]);
    assert_eq!(there.sort(["value"]).typed::<f64>().collect(&session).await.unwrap(), floats);
    let back = Inline::new(floats).select(["cast(value as decimal) as value"]);
    assert_eq!(back.sort(["value"]).typed::<Decimal>().collect(&session).await.unwrap(), decimals);
}
