//! The `Print` consumer.

use purvey::OutputMode;
use purvey::Print;
use purvey::prelude::*;
use purvey::stream::Epoch;

use super::Paper;
use crate::checks::assert_says;

async fn rows(query: &str) -> Dataset {
    Sql::query(query).get(&Session::new()).await.unwrap()
}

async fn text(print: Print, datasets: impl IntoIterator<Item = Dataset>) -> String {
    let paper = Paper::default();
    let print = print.output(paper.clone());
    for dataset in datasets {
        print.accept(dataset).await.unwrap();
    }
    paper.text()
}

#[tokio::test]
async fn a_long_result_is_several_tables_with_every_row() {
    let text = text(Print::table(), [rows("select * from range(2500)").await]).await;
    let numbers = text.lines().filter_map(|line| line.trim_matches(['|', ' ']).parse::<i32>().ok());
    assert!(numbers.eq(0..2500));
    assert_eq!(text.matches("value").count(), 3);
}

#[tokio::test]
async fn no_rows_still_show_their_columns() {
    let none = rows("select 1 as n where false").await;
    assert_eq!(text(Print::table(), [none.clone()]).await, "+---+\n| n |\n+---+\n");
    assert_eq!(text(Print::csv(), [none.clone()]).await, "n\n");
    assert_eq!(text(Print::json(), [none]).await, "");
}

#[tokio::test]
async fn epochs_share_one_header_and_empty_ones_print_nothing() {
    let epoch =
        |dataset: &Dataset| dataset.clone().with_epoch(Epoch::new("s", 0, OutputMode::Append));
    let (none, one) = (rows("select 1 as n where false").await, rows("select 1 as n").await);
    assert_eq!(text(Print::csv(), [&none, &one, &none, &one].map(epoch)).await, "n\n1\n1\n");
    assert_eq!(text(Print::table(), [epoch(&none)]).await, "");
}

#[tokio::test]
async fn csv_refuses_nested_columns() {
    let nested = rows("select [1] as list").await;
    assert_says(
        Print::csv().output(Paper::default()).accept(nested).await.unwrap_err(),
        &["`list`"],
    );
}
