//! The 22 queries of the TPC-H benchmark, from the templates that `tpchgen` has.

pub const TABLES: [&str; 8] =
    ["region", "nation", "part", "supplier", "partsupp", "customer", "orders", "lineitem"];

/// What stands for `:1`, `:2` and so on.
const VALUES: [&str; 22] = [
    "90",
    "15|BRASS|EUROPE",
    "BUILDING|1995-03-15",
    "1993-07-01",
    "ASIA|1994-01-01",
    "1994-01-01|0.06|24",
    "FRANCE|GERMANY",
    "BRAZIL|AMERICA|ECONOMY ANODIZED STEEL",
    "green",
    "1993-10-01",
    "GERMANY|0.0001",
    "MAIL|SHIP|1994-01-01",
    "special|requests",
    "1995-09-01",
    "1996-01-01",
    "Brand#45|MEDIUM POLISHED|49|14|23|45|19|3|36|9",
    "Brand#13|JUMBO PKG",
    "250",
    "Brand#12|Brand#23|Brand#34|1|10|20",
    "forest|1994-01-01|UNITED STATES",
    "SAUDI ARABIA",
    "13|31|23|29|30|18|17",
];

/// The query of this number, from 1 to 22, with values that find rows at a scale of 0.01.
pub fn query(number: usize) -> String {
    query_with(number, VALUES[number - 1])
}

/// The query of this number, with `values` for its parameters and `|` between them.
pub fn query_with(number: usize, values: &str) -> String {
    let mut text = tpchgen::q_and_a::queries::query(number as i32).unwrap_or_default().to_owned();
    let values: Vec<_> = values.split('|').collect();
    // From the last, so that `:1` does not take the start of `:10`.
    for (at, value) in values.iter().enumerate().rev() {
        text = text.replace(&format!(":{}", at + 1), value);
    }
    text = text.replace("day (3)", "day").replace("revenue:s", "revenue");
    // One query is written as a view, a query over it, and the view's removal.
    match text.trim().strip_prefix("create view").map(|rest| rest.split(';').collect::<Vec<_>>()) {
        Some(parts) => format!("with {}) {}", parts[0].replacen(" as", " as (", 1), parts[1]),
        None => text,
    }
}
