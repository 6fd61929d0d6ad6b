//! A pipeline as a program.

use std::io::{self, Write};
use std::process::ExitCode;

use purvey_core::{Error, Result, Session, names};

use super::Pipeline;
use crate::{Control, RunOptions, Runtime};

const USAGE: &str = "\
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

const FLAGS: [&str; 5] = ["--drain", "--keep-going", "--dry-run", "--list", "--help"];
const OPTIONS: [&str; 4] = ["--runtime", "--stage", "--run-id", "--set"];

enum Wish {
    Print(String),
    Run(Pipeline, RunOptions),
}

impl Pipeline {
    /// Does what the program's arguments say: `--runtime mock|local|cluster`, `--stage ID`,
    /// `--list` and the others that `--help` prints.
    ///
    /// Errors go to standard error, and Ctrl-C and SIGTERM stop the run cleanly. The exit code is 0
    /// if it is done, 1 if the run failed, and 2 for wrong arguments or a wrong pipeline.
    pub async fn main(&self, session: &Session) -> ExitCode {
        let arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
        self.main_with(session, arguments.collect::<Vec<_>>()).await
    }

    /// Like [`main`](Self::main), with `arguments` in place of the program's.
    pub async fn main_with(
        &self,
        session: &Session,
        arguments: impl IntoIterator<Item = impl Into<String>>,
    ) -> ExitCode {
        let (pipeline, options) = match self.wish(arguments.into_iter().map(Into::into).collect()) {
            Ok(Wish::Run(pipeline, options)) => (pipeline, options),
            Ok(Wish::Print(text)) => {
                let _ = io::stdout().write_all(text.as_bytes());
                return ExitCode::SUCCESS;
            }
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

    fn wish(&self, arguments: Vec<String>) -> Result<Wish> {
        let (mut pipeline, mut options) = (self.clone(), RunOptions::new());
        let (mut runtime, mut stage, mut text) = (None, None, None);
        let mut words = arguments.into_iter();
        while let Some(word) = words.next() {
            let (name, attached) = match word.split_once('=') {
                Some((name, value)) => (name, Some(value.to_owned())),
                None => (word.as_str(), None),
            };
            if FLAGS.contains(&name) && attached.is_some() {
                return Err(Error::plan(format!("`{name}` takes no value")));
            }
            let value = || {
                let value =
                    attached.or_else(|| words.next().filter(|next| !next.starts_with("--")));
                value.ok_or_else(|| Error::plan(format!("`{name}` needs a value")))
            };
            match name {
                "--runtime" => runtime = Some(value()?),
                "--stage" => stage = Some(value()?),
                "--run-id" => options = options.run_id(value()?),
                "--set" => match value()?.split_once('=') {
                    Some((key, value)) => pipeline = pipeline.with_property(key, value),
                    None => return Err(Error::plan("write `--set KEY=VALUE`")),
                },
                "--drain" => options = options.drain(true),
                "--keep-going" => options = options.keep_going(true),
                "--dry-run" => options = options.dry_run(true),
                "--list" => text = Some(self.ids().join("\n") + "\n"),
                "--help" | "-h" => text = Some(format!("{}\n{USAGE}", self.describe())),
                _ => {
                    let hint = names::hint(name, OPTIONS.into_iter().chain(FLAGS));
                    return Err(Error::plan(format!("unknown argument `{name}`{hint}")));
                }
            }
        }
        if let Some(text) = text {
            return Ok(Wish::Print(text));
        }
        Ok(Wish::Run(pipeline, options.runtime(Runtime::named(runtime.as_deref(), stage)?)))
    }
}

fn fail(errors: impl IntoIterator<Item = impl std::fmt::Display>, code: u8) -> ExitCode {
    for error in errors {
        let _ = writeln!(io::stderr(), "error: {error}");
    }
    code.into()
}
