//! The `purvey` command: arguments, progress and exit codes around [`purvey::pipeline::Plan`].

mod arguments;
#[cfg(feature = "cluster")]
mod cluster;
mod progress;
mod report;

use std::io::{self, Read, Write};
use std::process::ExitCode;

use clap::Parser;
use purvey::pipeline::{Control, Faults, Plan, RunOptions};
use purvey::{Error, Session, SessionBuilder};

use arguments::{Arguments, Command, PlanArguments, pairs};
use progress::Screen;

/// A query takes and frees large buffers all the time, which the system's allocator hands back to
/// the kernel and must then fault in again.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Why the command did not do what it was asked.
enum Failure {
    Usage(String),
    /// Faults that `check`, `explain` or `diagram` found.
    Plan(Faults),
    Run(Faults),
    Other(Error),
}

impl Failure {
    fn exit_code(&self) -> u8 {
        match self {
            Self::Usage(_) | Self::Plan(_) => 2,
            Self::Run(faults) => faults.exit_code(),
            Self::Other(_) => 1,
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Setting { .. } => Self::Usage(error.to_string()),
            other => Self::Other(other),
        }
    }
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let screen = Screen::new(arguments.quiet);
    report::start_logging(arguments.verbose, &screen);

    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    if let Some(threads) = arguments.threads {
        runtime.worker_threads(threads.get());
    }
    let outcome = match runtime.enable_all().build() {
        Ok(runtime) => {
            let outcome = runtime.block_on(obey(&arguments, &screen));
            // Dropping it would wait for a thread that is stuck printing to a full pipe.
            runtime.shutdown_background();
            outcome
        }
        Err(why) => Err(Failure::Other(Error::io("cannot start threads", why))),
    };
    let Err(failure) = outcome else { return ExitCode::SUCCESS };
    match &failure {
        Failure::Usage(message) => report::error(message),
        Failure::Plan(faults) | Failure::Run(faults) => faults.iter().for_each(report::error),
        Failure::Other(error) => report::error(error),
    }
    failure.exit_code().into()
}

async fn obey(arguments: &Arguments, screen: &Screen) -> Result<(), Failure> {
    let prepared = |plan: Plan| plan.session(session(arguments)).output(screen.output());
    match &arguments.command {
        Command::Run { plan, only, drain, keep_going, .. } => {
            let options = RunOptions::new().drain(*drain).keep_going(*keep_going);
            let options = only.iter().fold(options, RunOptions::only);
            run(prepared(load(plan)?), options, screen, !arguments.quiet).await
        }
        Command::Sql { query, table, format, .. } => {
            let tables = pairs(table, "--table NAME=PATH").map_err(Failure::Usage)?;
            let query = if query == "-" { standard_input()? } else { query.clone() };
            let plan = prepared(Plan::query(query, tables, format.clone()));
            run(plan, RunOptions::new(), screen, arguments.verbose > 0).await
        }
        Command::Check(plan) => {
            prepared(load(plan)?).check().await.map_err(Failure::Plan)?;
            if !arguments.quiet {
                report::line("The plan has no errors.");
            }
            Ok(())
        }
        Command::Explain(plan) => {
            print(&prepared(load(plan)?).explain().await.map_err(Failure::Plan)?)
        }
        Command::Diagram { plan, link } => {
            let diagram = prepared(load(plan)?).diagram().await.map_err(Failure::Plan)?;
            print(&if *link { diagram.link() + "\n" } else { diagram.to_string() })
        }
        #[cfg(feature = "cluster")]
        Command::Scheduler { bind } => Ok(cluster::scheduler(bind.as_deref()).await?),
        #[cfg(feature = "cluster")]
        Command::Executor(own) => Ok(cluster::executor(own, session(arguments)).await?),
    }
}

fn session(arguments: &Arguments) -> SessionBuilder {
    let mut session = Session::builder();
    if let Some(bytes) = arguments.memory_limit {
        session = session.memory_limit(bytes);
    }
    if let Some(threads) = arguments.threads {
        session = session.threads(threads.get());
    }
    #[cfg(feature = "cluster")]
    if let Command::Run { place, .. } | Command::Sql { place, .. } = &arguments.command
        && let Some(url) = &place.cluster
    {
        session = purvey::cluster::OnCluster::cluster(session, url);
    }
    session
}

async fn run(
    plan: Plan,
    options: RunOptions,
    screen: &Screen,
    with_summary: bool,
) -> Result<(), Failure> {
    let control = Control::new();
    let watcher = screen.clone();
    let notify = move || watcher.note("Stopping. Press Ctrl-C again to quit at once.");
    let _listening = control.stop_on_signal(notify).map_err(Failure::Other)?;
    let progress = screen.show_progress(&control);
    let outcome = plan.run_with(options.control(&control)).await;
    drop(progress);
    if let Some(audit) = outcome.as_ref().map_or_else(Faults::audit, Some) {
        // Whoever closed the pipe has seen enough.
        if with_summary && !screen.is_output_closed() {
            report::summary(audit);
        }
        report::dropped_rows(audit);
    }
    outcome.map(drop).map_err(Failure::Run)
}

fn load(arguments: &PlanArguments) -> Result<Plan, Failure> {
    let variables = pairs(&arguments.set, "--set KEY=VALUE").map_err(Failure::Usage)?;
    let plan = match arguments.plan.as_os_str() == "-" {
        true => Plan::text(standard_input()?),
        false => Plan::file(&arguments.plan),
    };
    Ok(variables.into_iter().fold(plan, |plan, (name, value)| plan.set(name, value)))
}

fn standard_input() -> Result<String, Failure> {
    let mut text = String::new();
    match io::stdin().read_to_string(&mut text) {
        Ok(_) => Ok(text.trim_start_matches('\u{feff}').to_owned()),
        Err(why) => Err(Failure::Usage(format!("cannot read standard input: {why}"))),
    }
}

fn print(text: &str) -> Result<(), Failure> {
    let mut output = io::stdout().lock();
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Err(why) if why.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Other(Error::io("cannot print", why)))
        }
        _ => Ok(()),
    }
}
