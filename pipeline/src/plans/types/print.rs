//! The `print` and `count` consumers.

use std::sync::Arc;

use async_trait::async_trait;
use purvey_consumers::table::printable;
use purvey_consumers::{Count, Print, Printer};
use purvey_core::stream::{OutputMode, StreamInfo};
use purvey_core::{Consumer, Dataset, Result, Row};
use serde::Deserialize;
use tokio::sync::Mutex;

use super::{Context, Taker};
use crate::graph::{Body, Store};
use crate::plans::section::Section;
use crate::run::{Consume, Ending, Output, Task};

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

pub(super) fn print(section: &mut Section, context: &Context<'_>) -> Option<Taker> {
    let print = match section.take("format").unwrap_or_default() {
        Format::Table => Print::table(),
        Format::Json => Print::json(),
        Format::Csv => Print::csv(),
    };
    let print = print.with_printer(context.types.printer.clone());
    let in_turn = InTurn { print: print.clone(), turn: Arc::clone(&context.types.turn) };
    let consume = Consume::new(in_turn, Ok).checking(move |rows, _| print.check(&rows.schema()));
    let body = Box::new(|consume| Body::output(ToTerminal { consume, count: None }));
    Some(Taker { consume, store: Some(Store::Terminal), body })
}

pub(super) fn count(_: &mut Section, context: &Context<'_>) -> Option<Taker> {
    let count = Some(CountLine {
        label: (!context.is_only_count).then(|| printable(context.id)),
        printer: context.types.printer.clone(),
        turn: Arc::clone(&context.types.turn),
    });
    let body = Box::new(|consume| Body::output(ToTerminal { consume, count }));
    Some(Taker { consume: Consume::new(Count, Ok), store: Some(Store::Terminal), body })
}

struct InTurn {
    print: Print,
    turn: Arc<Mutex<()>>,
}

#[async_trait]
impl Consumer<Row> for InTurn {
    type Output = ();

    async fn accept(&self, dataset: Dataset) -> Result<()> {
        let _turn = self.turn.lock().await;
        self.print.accept(dataset).await
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        Consumer::<Row>::prepare(&self.print, stream).await
    }
}

/// An output that is done when nobody reads it any more.
struct ToTerminal {
    consume: Consume,
    count: Option<CountLine>,
}

/// The line that a count ends with. Among several, each has its name after it, as `wc` does it.
struct CountLine {
    label: Option<String>,
    printer: Printer,
    turn: Arc<Mutex<()>>,
}

impl ToTerminal {
    async fn write(&self, inputs: Vec<Dataset>, task: &Task) -> Result<Ending> {
        let ending = self.consume.run(inputs, task).await?;
        if let Some(CountLine { label, printer, turn }) = &self.count
            && ending != Ending::Skipped
        {
            let audit = task.ledger.audit();
            let rows = match self.consume.stream.output_mode {
                OutputMode::Complete if audit.summary.is_some() => {
                    audit.progress.map(|last| last.rows_out)
                }
                _ => audit.rows,
            };
            let rows = rows.unwrap_or(0);
            let label = label.as_ref().map(|label| format!(" {label}")).unwrap_or_default();
            let print = async {
                let _turn = turn.lock().await;
                printer.write(format!("{rows}{label}\n").into()).await
            };
            task.unless_stuck(print).await?;
        }
        Ok(ending)
    }
}

#[async_trait]
impl Output for ToTerminal {
    async fn check(&self, inputs: &[Dataset]) -> Result<()> {
        self.consume.check(inputs).await
    }

    async fn explain(&self, inputs: &[Dataset]) -> Result<String> {
        self.consume.explain(inputs).await
    }

    async fn run(&self, inputs: Vec<Dataset>, task: &Task) -> Result<Ending> {
        match self.write(inputs, task).await {
            Err(error) if Print::is_closed_pipe(&error) => Ok(Ending::Done),
            ended => ended,
        }
    }
}
