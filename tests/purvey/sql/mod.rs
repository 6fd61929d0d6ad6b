//! `Sql`.

mod casts;
mod errors;
mod functions;
mod joins;
mod logic;
mod names;
mod overflow;
mod parameters;
mod windows;

use purvey::prelude::*;

use crate::checks::{lines, table};

/// `sql` over the tables `users` and `orders`.
fn on_shop(sql: impl FnOnce(Sql) -> Sql, query: &str) -> BoxSupplier {
    let users = table("userId, Name", "(1, 'Ann'), (2, 'Bo'), (3, 'Cy')");
    let orders = table("id, USERID, total", "(10, 1, 5), (11, 1, 7), (12, 2, 1), (13, 9, 2)");
    Supplier2::new(users, orders, sql(Sql::new(["users", "orders"], query))).boxed()
}

/// The lines of `query` over the shop's tables, with spaces between them.
async fn shop(query: &str) -> String {
    match lines(on_shop(|sql| sql, query)).await {
        Ok(lines) => lines.join(" "),
        Err(error) => panic!("{query}: {error}"),
    }
}

async fn refusal(query: &str) -> purvey::Error {
    match lines(on_shop(|sql| sql, query)).await {
        Ok(lines) => panic!("{query} gave {lines:?}"),
        Err(error) => error,
    }
}

/// Checks pairs of a query and its lines.
async fn check(cases: &[(&str, &str)]) {
    let mut faults = String::new();
    for (query, expected) in cases {
        let got = lines(on_shop(|sql| sql, query)).await;
        let got = got.map_or_else(|error| format!("error: {error}"), |lines| lines.join(" "));
        if got != *expected {
            faults += &format!("{query}\n  expected: {expected}\n       got: {got}\n");
        }
    }
    assert!(faults.is_empty(), "{faults}");
}

/// Checks pairs of a query and a part of its error.
async fn check_refused(cases: &[(&str, &str)]) {
    let mut faults = String::new();
    for (query, expected) in cases {
        match lines(on_shop(|sql| sql, query)).await {
            Err(error) if error.to_string().contains(expected) => {}
            got => faults += &format!("{query}\n  expected: {expected}\n       got: {got:?}\n"),
        }
    }
    assert!(faults.is_empty(), "{faults}");
}
