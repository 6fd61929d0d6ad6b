//! What is asked of the bids, and the right answers.

use std::path::Path;

use purvey::datafusion::prelude::{CsvReadOptions, ParquetReadOptions, SessionContext};

use super::events::{A_SECOND, AUCTIONS, Bid, Bids, COLUMNS, START};
use crate::command::{self, Cost};
use crate::{Outcome, digest, folders, same};

const WINDOW_SECONDS: u64 = 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Job {
    Filter,
    Tumbling,
    Hopping,
}

/// A job over some bids, with sums that stand for its rows.
pub struct Task {
    pub job: Job,
    /// A drain leaves the last windows open, so only those that start before this are compared.
    horizon: u64,
    expected: Vec<Vec<String>>,
}

impl Job {
    pub fn name(self) -> &'static str {
        match self {
            Self::Filter => "Filter",
            Self::Tumbling => "Tumbling windows",
            Self::Hopping => "Hopping windows",
        }
    }

    pub fn slide_seconds(self) -> u64 {
        if self == Self::Hopping { 2 } else { WINDOW_SECONDS }
    }

    fn query(self) -> String {
        let windows = match self {
            Self::Filter => return "select * from bids where auction % 10 = 0".into(),
            Self::Tumbling => "tumble(bids, ts, '10 seconds')",
            Self::Hopping => "hop(bids, ts, '2 seconds', '10 seconds')",
        };
        format!(
            "select window_start, auction, count(*) as bids, max(price) as highest
             from {windows} group by window_start, auction"
        )
    }
}

impl Task {
    /// Works the answer out with no engine.
    pub fn new(job: Job, bids: Bids) -> Self {
        let horizon = START + bids.count / A_SECOND - 2 * WINDOW_SECONDS;
        let all = (0..bids.count).map(Bid::numbered);
        let mut sums = [0; 3];
        let mut add = |second: u64, auction: u64, count: u64, highest: u64| {
            let mixed = (auction + 1) * (second % 1009 + 1) * ((highest + count) % 1013);
            sums = [sums[0] + 1, sums[1] + count, sums[2] + mixed];
        };
        if job == Job::Filter {
            let kept = all.filter(|bid| bid.auction % 10 == 0);
            kept.for_each(|bid| add(START + bid.millisecond / 1000, bid.auction, 1, bid.price));
        } else {
            let (slide, overlap) = (job.slide_seconds(), WINDOW_SECONDS / job.slide_seconds());
            let start_of = |window: u64| START + window * slide - (overlap - 1) * slide;
            let windows = bids.count / A_SECOND / slide + overlap;
            let mut groups = vec![(0_u32, 0_u32); (windows * AUCTIONS) as usize];
            for bid in all {
                for window in (bid.millisecond / 1000 / slide..).take(overlap as usize) {
                    let (count, highest) = &mut groups[(window * AUCTIONS + bid.auction) as usize];
                    (*count, *highest) = (*count + 1, (*highest).max(bid.price as u32));
                }
            }
            for (at, (count, highest)) in (0..).zip(groups) {
                if count > 0 && start_of(at / AUCTIONS) < horizon {
                    add(start_of(at / AUCTIONS), at % AUCTIONS, count.into(), highest.into());
                }
            }
        }
        Self { job, horizon, expected: vec![sums.map(|sum| sum.to_string()).into()] }
    }

    /// Gives the sums of a table `answer`, in DataFusion's SQL and in DuckDB's.
    pub fn summary(&self) -> String {
        let rows = match self.job {
            Job::Filter => "auction, 1 as bids, price as highest, floor(date_part('epoch', ts))",
            _ => "auction, bids, highest, date_part('epoch', window_start)",
        };
        let horizon = if self.job == Job::Filter { u32::MAX.into() } else { self.horizon };
        format!(
            "select count(*), sum(bids),
                    sum((auction + 1) * (moment % 1009 + 1) * ((highest + bids) % 1013))
             from (select {rows}::bigint as moment from answer) where moment < {horizon}"
        )
    }

    pub fn check_summary(&self, who: &str, rows: &[Vec<String>]) -> Outcome {
        same(who, rows, &self.expected)
    }

    pub async fn check_table(&self, who: &str, context: &SessionContext) -> Outcome {
        let summary = context.sql(&self.summary()).await?.collect().await?;
        self.check_summary(who, &digest::cells(&summary)?)
    }

    /// Checks the Parquet files in `folder`, or else its CSV files, which have no extension.
    pub async fn check_files(&self, who: &str, folder: &Path) -> Outcome {
        let (context, path) = (SessionContext::new(), format!("{}/", folder.display()));
        let names = std::fs::read_dir(folder)?.collect::<Result<Vec<_>, _>>()?;
        if names.iter().any(|file| file.path().extension().is_some_and(|it| it == "parquet")) {
            context.register_parquet("answer", path, ParquetReadOptions::default()).await?;
        } else {
            let columns = "window_start timestamp, auction bigint, bids bigint, highest bigint";
            let columns = purvey::schema::parse(columns)?;
            let options = CsvReadOptions::new().has_header(false).file_extension("");
            context.register_csv("answer", path, options.schema(&columns)).await?;
        }
        self.check_table(who, &context).await
    }

    /// Drains `input` into Parquet files through the command, with a new checkpoint.
    pub async fn stream(&self, input: &Path) -> Outcome<Cost> {
        let (folder, query) = (folders::scratch()?, self.job.query());
        let plan = format!(
            r#"
            [suppliers.bids]
            type = "files"
            path = {input:?}
            schema = "{COLUMNS}"
            stream = true
            watermark = {{ column = "ts", delay = "5s" }}

            [suppliers.answer]
            type = "sql"
            query = """{query}"""

            [consumers.store]
            type = "files"
            from = "answer"
            path = "answer"
            format = "parquet"
            checkpoint = "state"
            "#
        );
        let path = folder.path().join("plan.toml");
        std::fs::write(&path, plan)?;
        let cost = command::run(&["run", &path.to_string_lossy(), "--drain"])?;
        self.check_files("purvey", &folder.path().join("answer")).await?;
        Ok(cost)
    }
}
