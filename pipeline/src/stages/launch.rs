//! A pipeline as a program.

use std::io::{self, Write};
use std::process::ExitCode;

use purvey_core::{Error, Result, Session, names};

use super::Pipeline;
use crate::{Control, Parameters, RunOptions, Runtime};

pub(crate) const USAGE: &str = "\
Options:
  --runtime mock|local|cluster  Fuse the stages (the default), join them by buffers, or run just one
  --stage ID                    The stage that this process runs, in the cluster runtime
  --run-id ID                   The run that the buffers and checkpoints belong to
  --set KEY=VALUE               Set a global property; may be repeated
  --drain                       Take what the streams hold now, and exit
  --keep-going                  Let a failure stop only the stages that depend on it
  --dry-run                     Write nothing
  --list                        Print the ids of the stages, one a line
  --help                        Print this
";

const NAMES: [&str; 9] =
    ["runtime", "stage", "run-id", "set", "drain", "keep-going", "dry-run", "list", "help"];

/// What the arguments in [`USAGE`] ask for.
pub(crate) enum Wish {
    Help,
    List,
    Run(RunOptions),
}

impl Wish {
    pub fn of(parameters: &Parameters) -> Result<Self> {
        if parameters.is_on("help")? {
            return Ok(Self::Help);
        }
        if parameters.is_on("list")? {
            return Ok(Self::List);
        }
        let options = RunOptions::new()
            .runtime(runtime(parameters.value("runtime")?, parameters.value("stage")?)?)
            .drain(parameters.is_on("drain")?)
            .keep_going(parameters.is_on("keep-going")?)
            .dry_run(parameters.is_on("dry-run")?);
        Ok(Self::Run(parameters.value("run-id")?.into_iter().fold(options, RunOptions::run_id)))
    }
}

fn runtime(name: Option<&str>, stage: Option<&str>) -> Result<Runtime> {
    let wrong = |message: &str| Err(Error::plan(message));
    match (name, stage) {
        (None | Some("mock"), None) => Ok(Runtime::Mock),
        (Some("local"), None) => Ok(Runtime::Local),
        (Some("cluster"), Some(stage)) => Ok(Runtime::Cluster { stage: stage.to_owned() }),
        (Some("cluster"), None) => wrong("`--runtime cluster` needs `--stage ID`; see `--list`"),
        (None | Some("mock" | "local"), Some(_)) => wrong("`--stage` needs `--runtime cluster`"),
        (Some(other), _) => {
            let hint = names::hint(other, ["mock", "local", "cluster"]);
            wrong(&format!("no runtime `{other}`{hint}"))
        }
    }
}

impl Pipeline {
    /// Does what the program's arguments say: `--runtime mock|local|cluster`, `--stage ID`,
    /// `--list` and the others that `--help` prints.
    ///
    /// Errors go to standard error, and Ctrl-C and SIGTERM stop the run cleanly. The exit code is 0
    /// if it is done, 1 if the run failed, and 2 for wrong arguments or a wrong pipeline.
    pub async fn main(&self, session: &Session) -> ExitCode {
        let arguments = std::env::args_os().enumerate().skip(1);
        let as_text = arguments.map(|(at, word)| word.into_string().map_err(|_| at));
        let arguments: Result<Vec<String>, usize> = as_text.collect();
        match arguments {
            Ok(arguments) => self.main_with(session, arguments).await,
            Err(at) => fail([format!("argument {at} is not UTF-8")], 2),
        }
    }

    /// Like [`main`](Self::main), with `arguments` in place of the program's.
    pub async fn main_with(
        &self,
        session: &Session,
        arguments: impl IntoIterator<Item = impl Into<String>>,
    ) -> ExitCode {
        let (pipeline, options) = match self.wish(arguments) {
            Ok((pipeline, Wish::Run(options))) => (pipeline, options),
            Ok((_, Wish::List)) => return succeed(&self.list()),
            Ok((_, Wish::Help)) => return succeed(&format!("{}\n{USAGE}", self.describe())),
            Err(error) => return fail([error], 2),
        };
        let control = Control::new();
        let _listening = match control.stop_on_signal(|| ()) {
            Ok(listening) => listening,
            Err(error) => return fail([error], 1),
        };
        match pipeline.run_with(session, options.control(&control)).await {
            Ok(_) => ExitCode::SUCCESS,
            Err(faults) => fail(&faults, faults.exit_code()),
        }
    }

    fn wish(&self, arguments: impl IntoIterator<Item = impl Into<String>>) -> Result<(Self, Wish)> {
        let parameters = Parameters::parse(arguments)?;
        parameters.refuse_all_but(&NAMES)?;
        Ok((self.clone().with_properties(parameters.properties()), Wish::of(&parameters)?))
    }

    pub(crate) fn with_properties<'a>(self, all: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        all.fold(self, |pipeline, (key, value)| pipeline.with_property(key, value))
    }

    /// What `--list` prints.
    pub(crate) fn list(&self) -> String {
        self.ids().join("\n") + "\n"
    }
}

/// `print!` would panic if standard output is closed.
pub(crate) fn print(text: &str) {
    let _ = io::stdout().write_all(text.as_bytes());
}

fn succeed(text: &str) -> ExitCode {
    print(text);
    ExitCode::SUCCESS
}

fn fail(errors: impl IntoIterator<Item = impl std::fmt::Display>, code: u8) -> ExitCode {
    for error in errors {
        let _ = writeln!(io::stderr(), "error: {error}");
    }
    code.into()
}
