//! The queries of TPC-H, from `tpchgen`'s templates.

pub const TABLES: [&str; 8] =
    ["region", "nation", "part", "supplier", "partsupp", "customer", "orders", "lineitem"];

/// Query `number`, with `values`, which bars divide, in the places of `:1`, `:2` and so on.
pub fn query(number: usize, values: &str) -> String {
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
