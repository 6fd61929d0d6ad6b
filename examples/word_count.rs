//! Counts words in a pipeline of three stages.
//!
//! ```sh
//! cargo run --all-features --example word_count -- --runtime mock
//! cargo run --all-features --example word_count -- --runtime local
//! cargo run --all-features --example word_count -- --list
//! ```

use std::process::ExitCode;

use purvey::Print;
use purvey::pipeline::{Pipeline, Stage};
use purvey::prelude::*;
use serde::{Deserialize, Serialize};

const LINES: [&str; 3] =
    ["the quick brown fox", "jumps over the lazy dog", "The dog sleeps and the fox runs"];

#[derive(Serialize, Deserialize)]
struct WordCount {
    word: String,
    count: i64,
}

fn count(lines: Dataset<String>) -> Result<Dataset<WordCount>> {
    let words = lines.flat_map(|line| Vec::from_iter(line.split(' ').map(str::to_lowercase)))?;
    let query = "select value as word, count(*) as count from words group by 1 order by 2 desc, 1";
    words.sql("words", query)?.typed()
}

#[tokio::main]
async fn main() -> Result<ExitCode> {
    let pipeline = Pipeline::builder("word_count")
        .append(Stage::input(Inline::new(LINES.map(String::from))).id("lines"))
        .append(count)
        .append(Stage::output(Print::csv()).id("print"))
        .build()?;
    Ok(pipeline.main(&Session::new()).await)
}
