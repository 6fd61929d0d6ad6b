//! Another engine, in a Python process that answers each line of JSON with one.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use crate::report::Report;
use crate::{Outcome, threads};

pub struct Engine {
    name: &'static str,
    script: &'static str,
    package: &'static str,
    /// Names a Python for this engine alone, as Spark and Flink need different releases of Py4J.
    python_variable: &'static str,
}

pub const DUCKDB: Engine = Engine {
    name: "DuckDB",
    script: "on_duckdb.py",
    package: "duckdb",
    python_variable: "BENCH_DUCKDB_PYTHON",
};
pub const SPARK: Engine = Engine {
    name: "Spark",
    script: "on_spark.py",
    package: "pyspark",
    python_variable: "BENCH_SPARK_PYTHON",
};
pub const FLINK: Engine = Engine {
    name: "Flink",
    script: "on_flink.py",
    package: "apache-flink",
    python_variable: "BENCH_FLINK_PYTHON",
};

pub struct Peer {
    /// With its version.
    pub name: String,
    process: Child,
    replies: BufReader<ChildStdout>,
}

#[derive(Deserialize)]
pub struct Reply {
    /// One time for a job, or one for each of its epochs.
    seconds: Vec<f64>,
    pub rows: Vec<Vec<String>>,
}

impl Reply {
    pub fn times(&self) -> impl Iterator<Item = Duration> {
        self.seconds.iter().copied().map(Duration::from_secs_f64)
    }

    pub fn time(&self) -> Duration {
        self.times().sum()
    }
}

impl Peer {
    /// `None`, with a note in the report, if the engine does not start.
    pub fn start(engine: &Engine, report: &mut Report) -> Option<Self> {
        let Engine { name, package, python_variable, .. } = engine;
        let skipped = |why| {
            report.note(format!(
                "{name} is skipped: {why}. Install `{package}` from PyPI, for `python3` or for the \
                 Python that `{python_variable}` names."
            ));
        };
        Self::launch(engine).map_err(skipped).ok()
    }

    fn launch(engine: &Engine) -> Outcome<Self> {
        let python = std::env::var(engine.python_variable).unwrap_or("python3".into());
        let script = format!("{}/benches/peers/{}", env!("CARGO_MANIFEST_DIR"), engine.script);
        let mut process = Command::new(python)
            .args(["-B", &script, &threads().to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let replies = BufReader::new(process.stdout.take().ok_or("it has no output")?);
        let mut peer = Self { name: engine.name.into(), process, replies };
        let version: String = serde_json::from_str(&peer.line()?)?;
        peer.name = format!("{} {version}", engine.name);
        Ok(peer)
    }

    pub fn ask(&mut self, request: &Value) -> Outcome<Reply> {
        writeln!(self.process.stdin.as_ref().ok_or("it has no input")?, "{request}")?;
        Ok(serde_json::from_str(&self.line()?)?)
    }

    fn line(&mut self) -> Outcome<String> {
        let mut line = String::new();
        match self.replies.read_line(&mut line)? {
            0 => Err(format!("the script for {} ended", self.name).into()),
            _ => Ok(line),
        }
    }
}

impl Drop for Peer {
    /// Waiting closes the script's input, at whose end it stops.
    fn drop(&mut self) {
        let _ = self.process.wait();
    }
}
