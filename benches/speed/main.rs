//! Every benchmark, each beside what it is measured against. `benches/run` builds and runs this.

mod bids;
mod chart;
mod command;
mod digest;
mod folders;
mod kafka;
mod latency;
mod nexmark;
mod peer;
mod reading;
mod records;
mod report;
mod state;
mod timing;
mod tpch;
mod unit;

use std::fmt::Debug;

use report::Report;

/// That of the `purvey` command. Bare DataFusion runs in this process, and so has it too.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// `state` is first, as it watches the memory of this process.
const GROUPS: [&str; 12] = [
    "state", "bids", "spark", "flink", "latency", "growth", "nexmark", "tpch", "reading", "kafka",
    "records", "unit",
];

fn main() -> Outcome {
    // Cargo adds `--bench`.
    let arguments: Vec<String> = std::env::args().skip(1).filter(|it| it != "--bench").collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    match arguments[..] {
        [command::WEIGH, ref rest @ ..] => command::weigh_child(rest),
        [unit::TIMES_ONLY] => unit::print_times(),
        [] => run(&GROUPS),
        ref groups => run(groups),
    }
}

#[tokio::main]
async fn run(groups: &[&str]) -> Outcome {
    let (mut report, mut failures) = (Report::default(), Vec::new());
    for &group in groups {
        let report = &mut report;
        let outcome = match group {
            "bids" => bids::beside_batch_jobs(report).await,
            "spark" => bids::beside_stream(report, &peer::SPARK).await,
            "flink" => bids::beside_stream(report, &peer::FLINK).await,
            "growth" => bids::growth(report).await,
            "kafka" => kafka::run(report).await,
            "latency" => latency::run(report).await,
            "nexmark" => nexmark::run(report).await,
            "reading" => reading::run(report).await,
            "records" => records::run(report).await,
            "state" => state::run(report).await,
            "tpch" => tpch::run(report).await,
            "unit" => unit::run(report),
            _ => Err(format!("no such group; there are {}", GROUPS.join(", ")).into()),
        };
        if let Err(why) = outcome {
            report.note(format!("The group `{group}` failed: {why}"));
            failures.push(group);
        }
    }
    print!("{report}");
    if !report.speeds.is_empty() {
        let path = folders::root().join("benchmarks.svg");
        std::fs::write(&path, chart::draw(&report.speeds))?;
        eprintln!("The chart is in {}", path.display());
    }
    if failures.is_empty() {
        Ok(())
    } else {
        Err(format!("failed: {}", failures.join(", ")).into())
    }
}

/// No time counts unless its answer is right.
fn same<T: PartialEq + Debug>(who: &str, found: T, expected: T) -> Outcome {
    match found == expected {
        true => Ok(()),
        false => Err(format!("{who} gave {found:?} in place of {expected:?}").into()),
    }
}

fn threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
