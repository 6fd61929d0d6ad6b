//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  purvey run plan.toml --set DAY=2026-01-31
  purvey check plan.toml
  purvey sql 'select region, sum(total) from orders group by 1' --table orders=orders.csv

Exit codes: 0 done, 1 the run failed, 2 wrong usage or a wrong plan.";

const RUN_EXAMPLES: &str = "\
Examples:
  purvey run plan.toml
  purvey run plan.toml --only report --set DAY=2026-01-31
  purvey run stream.toml --drain
  cat plan.toml | purvey run -";

const SQL_EXAMPLES: &str = "\
Examples:
  purvey sql 'select * from orders limit 5' --table orders=orders.csv
  purvey sql 'select count(*) from logs' --table 'logs=logs/*.jsonl.gz' --format json
  purvey sql - --table orders=s3://shop/orders < report.sql";

#[cfg(feature = "cluster")]
const CLUSTER_NOTE: &str = "\
Examples:
  purvey scheduler
  purvey executor --scheduler df://127.0.0.1:50050
  purvey run plan.toml --cluster df://127.0.0.1:50050

A cluster does not authenticate: whoever can reach it can read and write all that its executors
can. Bind it only to loopback, or to a network that you trust.";

/// Runs plan files and SQL over files and streams.
#[derive(Parser)]
#[command(name = "purvey", version, after_help = EXAMPLES, max_term_width = 100)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,

    /// Log what is done; twice for more
    #[arg(short, long, global = true, action = clap::ArgAction::Count, help_heading = "Output")]
    pub verbose: u8,

    /// Show no progress and no summary, only errors and warnings
    #[arg(short, long, global = true, conflicts_with = "verbose", help_heading = "Output")]
    pub quiet: bool,

    /// Cap what sorts, joins, caches and stream state hold, such as 2GB or 512MiB
    #[arg(long, global = true, value_name = "SIZE", value_parser = size, help_heading = "Resources")]
    pub memory_limit: Option<usize>,

    /// How many threads compute [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = threads, help_heading = "Resources")]
    pub threads: Option<NonZeroUsize>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run the consumers of a plan
    #[command(after_help = RUN_EXAMPLES)]
    Run {
        #[command(flatten)]
        plan: PlanArguments,

        /// Run just this consumer; may be repeated
        #[arg(long, value_name = "CONSUMER")]
        only: Vec<String>,

        /// Take what the streams hold now, and exit
        #[arg(long)]
        drain: bool,

        /// Let the other consumers go on when one fails
        #[arg(long)]
        keep_going: bool,

        #[command(flatten)]
        place: Place,
    },

    /// Report every error in a plan, and execute nothing
    Check(PlanArguments),

    /// Show how each consumer's rows would be computed
    Explain(PlanArguments),

    /// Draw a plan as a Mermaid flowchart
    Diagram {
        #[command(flatten)]
        plan: PlanArguments,

        /// Print a link that opens it in the Mermaid live editor
        #[arg(long)]
        link: bool,
    },

    /// Run one query over files
    #[command(after_help = SQL_EXAMPLES)]
    Sql {
        /// The query, or - to read it from standard input
        query: String,

        /// Call a file, folder or glob by a name; may be repeated
        #[arg(short, long, value_name = "NAME=PATH")]
        table: Vec<String>,

        /// How to print the rows
        #[arg(short, long, default_value = "table", value_parser = ["table", "json", "csv"])]
        format: String,

        #[command(flatten)]
        place: Place,
    },

    /// Start the scheduler of a cluster
    #[cfg(feature = "cluster")]
    #[command(after_help = CLUSTER_NOTE)]
    Scheduler {
        /// Where to listen [default: 127.0.0.1:50050, or any free port if that is taken]
        #[arg(long, value_name = "HOST:PORT")]
        bind: Option<String>,
    },

    /// Start an executor, and join it to a cluster
    #[cfg(feature = "cluster")]
    #[command(after_help = CLUSTER_NOTE)]
    Executor(ExecutorArguments),
}

#[derive(Args)]
pub struct Place {
    /// Compute on the cluster whose scheduler is at df://HOST:PORT
    #[cfg(feature = "cluster")]
    #[arg(long, value_name = "URL")]
    pub cluster: Option<String>,
}

#[cfg(feature = "cluster")]
#[derive(Args)]
pub struct ExecutorArguments {
    /// The scheduler to work for, as df://HOST:PORT
    #[arg(long, value_name = "URL")]
    pub scheduler: String,

    /// Where others fetch the rows that it has computed [default: any free port on 127.0.0.1]
    #[arg(long, value_name = "HOST:PORT")]
    pub bind: Option<String>,

    /// Where it keeps those rows [default: the folder for temporary files]
    #[arg(long, value_name = "FOLDER")]
    pub work_folder: Option<PathBuf>,

    /// A file of librdkafka's key=value lines, for the brokers in its bootstrap.servers; may be repeated
    #[arg(long, value_name = "FILE")]
    pub kafka_properties: Vec<PathBuf>,
}

#[derive(Args)]
pub struct PlanArguments {
    /// The plan file, or - to read it from standard input
    pub plan: PathBuf,

    /// Give ${KEY} a value, over that of the environment; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

/// Splits each `NAME=VALUE`. Clap would repeat a wrong one in its message, and it may be a secret.
pub fn pairs(given: &[String], usage: &str) -> Result<Vec<(String, String)>, String> {
    let pair = |text: &String| match text.split_once('=') {
        Some((name, value)) if !name.is_empty() && !name.contains("://") => {
            Ok((name.to_owned(), value.to_owned()))
        }
        _ => Err(format!("a name or its `=` is missing; write `{usage}`")),
    };
    given.iter().map(pair).collect()
}

fn size(text: &str) -> Result<usize, &'static str> {
    let bytes = text.parse::<bytesize::ByteSize>().ok().map(|size| size.as_u64());
    let bytes = bytes.and_then(|bytes| usize::try_from(bytes).ok()).filter(|&bytes| bytes > 0);
    bytes.ok_or("write a size such as 2GB or 512MiB")
}

fn threads(text: &str) -> Result<NonZeroUsize, &'static str> {
    let threads = text.parse::<NonZeroUsize>().ok().filter(|threads| threads.get() <= 1024);
    threads.ok_or("write a number from 1 to 1024")
}
