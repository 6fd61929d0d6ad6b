//! A first look at the rows.

use std::fmt::Write as _;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use futures::TryStreamExt;
use purvey_core::{Consumer, Dataset, Result};

use crate::PullDataset;
use crate::print::Printer;
use crate::pull::refuse_endless;
use crate::table::Table;

/// Prints the first rows as a table on standard output, and says what it left out.
#[derive(Clone, Debug)]
#[must_use]
pub struct Show {
    rows: usize,
    width: usize,
}

impl Show {
    /// Shows 20 rows, with cells cut to 40 characters.
    pub fn new() -> Self {
        Self { rows: 20, width: 40 }
    }

    /// Shows at most this many rows.
    pub fn rows(self, rows: usize) -> Self {
        Self { rows, ..self }
    }

    /// Cuts cells to this many characters.
    pub fn width(self, width: usize) -> Self {
        Self { width, ..self }
    }

    /// The text that would be printed.
    pub async fn render<T: 'static>(&self, dataset: Dataset<T>) -> Result<String> {
        self.render_rows(dataset.untyped()).await
    }

    async fn render_rows(&self, dataset: Dataset) -> Result<String> {
        refuse_endless(&dataset, "show")?;
        let (schema, is_epoch) = (dataset.schema(), dataset.epoch().is_some());
        // One more than is shown tells whether there are more.
        let batches: Vec<RecordBatch> =
            dataset.limit(self.rows.saturating_add(1))?.batches().try_collect().await?;
        let found: usize = batches.iter().map(RecordBatch::num_rows).sum();
        if found == 0 && is_epoch {
            return Ok(String::new());
        }

        let mut table = Table::new(&schema, Some(self.width));
        for batch in &batches {
            table.push(&batch.slice(0, batch.num_rows().min(self.rows - table.rows())))?;
        }
        let mut text = table.to_string();
        if found > self.rows {
            let _ = writeln!(text, "Only the first {} rows are shown.", self.rows);
        }
        if table.is_cut() {
            let _ = writeln!(text, "Cells are cut to {} characters.", self.width);
        }
        Ok(text)
    }
}

impl Default for Show {
    fn default() -> Self {
        Self::new()
    }
}

#[async_trait]
impl<T: 'static> Consumer<T> for Show {
    type Output = ();

    async fn accept(&self, dataset: Dataset<T>) -> Result<()> {
        let text = self.render(dataset).await?;
        Printer::default().write(text.into()).await
    }
}
