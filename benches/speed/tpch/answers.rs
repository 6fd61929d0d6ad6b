//! The runs of TPC-H whose answers at scale 1 are published.

use super::queries::query_with;
use crate::Outcome;

/// For each query, the values for its template, and how many rows it asks for if not all.
const RUNS: [(&str, Option<usize>); 22] = [
    ("90", None),
    ("15|BRASS|EUROPE", Some(100)),
    ("BUILDING|1995-03-15", Some(10)),
    ("1993-07-01", None),
    ("ASIA|1994-01-01", None),
    ("1994-01-01|0.06|24", None),
    ("FRANCE|GERMANY", None),
    ("BRAZIL|AMERICA|ECONOMY ANODIZED STEEL", None),
    ("green", None),
    ("1993-10-01", Some(20)),
    ("GERMANY|0.0001", None),
    ("MAIL|SHIP|1994-01-01", None),
    ("special|requests", None),
    ("1995-09-01", None),
    ("1996-01-01", None),
    ("Brand#45|MEDIUM POLISHED|49|14|23|45|19|3|36|9", None),
    ("Brand#23|MED BOX", None),
    ("300", Some(100)),
    ("Brand#12|Brand#23|Brand#34|1|10|20", None),
    ("forest|1994-01-01|CANADA", None),
    ("SAUDI ARABIA", Some(100)),
    ("13|31|23|29|30|18|17", None),
];

pub fn query(number: usize) -> String {
    let (values, limit) = RUNS[number - 1];
    // As doubles, 0.06 + 0.01 is less than 0.07, and DataFusion reads such literals as doubles.
    let text =
        query_with(number, values).replace("0.06 - 0.01", "0.05").replace("0.06 + 0.01", "0.07");
    let text = text.trim().trim_end_matches(';');
    limit.map_or(text.to_owned(), |rows| format!("{text} limit {rows}"))
}

pub fn check(who: &str, number: usize, rows: &[Vec<String>]) -> Outcome {
    let answer = tpchgen::q_and_a::answers_sf1::answer(number as i32).unwrap_or_default();
    let lines: Vec<_> = answer.lines().filter(|line| !line.trim().is_empty()).skip(1).collect();
    crate::same(&format!("{who}, in rows of query {number},"), rows.len(), lines.len())?;
    for (row, line) in rows.iter().zip(lines) {
        let cells: Vec<_> = line.split('|').map(str::trim).collect();
        let agrees = |(at, (found, expected)): (usize, (&String, &&str))| match (number, at) {
            // The published keys are cut short.
            (11, 0) => found.starts_with(expected),
            _ => is_close(found.trim(), expected),
        };
        if row.len() != cells.len() || !row.iter().zip(&cells).enumerate().all(agrees) {
            return Err(format!("{who} gave {row:?} for {cells:?} in query {number}").into());
        }
    }
    Ok(())
}

/// The answers are rounded to cents, and were summed as doubles.
fn is_close(found: &str, expected: &str) -> bool {
    match (found.parse::<f64>(), expected.parse::<f64>()) {
        (Ok(found), Ok(value)) if expected.contains('.') => {
            (found - value).abs() <= (value.abs() * 1e-7).max(0.01)
        }
        (Ok(found), Ok(value)) => found == value,
        _ => found == expected,
    }
}
