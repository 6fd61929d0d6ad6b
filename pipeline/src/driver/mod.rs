//! Programs that set a pipeline up from their command line, and run it once or for each epoch.

mod epochs;
#[cfg(feature = "kafka")]
mod kafka;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use indexmap::IndexMap;
use purvey_core::{Error, Result, Session, names};
use tokio_util::sync::DropGuard;

use crate::run::Policy;
use crate::stages::launch::{USAGE, Wish, print};
use crate::{Control, Outcome, Parameters, Pipeline, RunOptions};

/// The parameter that names the setup.
const SETUP: &str = "driverSetupClass";

/// Makes the session and the pipeline of a [`Driver`] from its command line.
#[async_trait]
pub trait DriverSetup: Send + Sync {
    /// The parameters that must be given. All that are missing are reported together.
    fn required(&self) -> &[&str] {
        &[]
    }

    /// The session to run in.
    async fn session(&self, _parameters: &Parameters) -> Result<Session> {
        Ok(Session::new())
    }

    /// The pipeline. The parameters are then laid over its global properties.
    async fn pipeline(&self, parameters: &Parameters) -> Result<Pipeline>;

    /// Called before each run of a streaming driver, to renew or replace the pipeline.
    async fn refresh(&self, pipeline: Pipeline, _parameters: &Parameters) -> Result<Pipeline> {
        Ok(pipeline)
    }
}

/// Runs the pipeline of a [`DriverSetup`]: [once](Self::run), or
/// [for each epoch](Self::run_stream) of a stream.
///
/// Of several setups, `--driverSetupClass NAME` chooses one. It also takes the arguments of
/// [`Pipeline::main`]. For `--list` and `--help` it prints, runs nothing, and returns an empty result.
#[derive(Clone, Default)]
#[must_use]
pub struct Driver {
    setups: IndexMap<String, Arc<dyn DriverSetup>>,
    policy: Policy,
    control: Option<Control>,
}

/// A setup with all that it made of a command line.
struct Started {
    setup: Arc<dyn DriverSetup>,
    parameters: Parameters,
    session: Session,
    pipeline: Pipeline,
    options: RunOptions,
}

impl Driver {
    /// A driver with no setup yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a setup.
    pub fn setup(mut self, name: impl Into<String>, setup: impl DriverSetup + 'static) -> Self {
        self.setups.insert(name.into(), Arc::new(setup));
        self
    }

    /// How often a streaming driver tries a failed run again before it stops. The default is not
    /// at all.
    pub fn retries(mut self, retries: u32) -> Self {
        self.policy.retries = retries;
        self
    }

    /// The pause before the first retry. The default is a second. It doubles, up to a minute.
    pub fn retry_delay(mut self, delay: Duration) -> Self {
        self.policy.retry_delay = Some(delay);
        self
    }

    /// Lets `control` stop the driver, in place of Ctrl-C and SIGTERM.
    pub fn control(self, control: &Control) -> Self {
        Self { control: Some(control.clone()), ..self }
    }

    /// Runs the pipeline once. `arguments` do not include the program's name.
    pub async fn run(
        &self,
        arguments: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Outcome> {
        let started = self.start(Parameters::parse(arguments)?, &[]).await?;
        let Some(Started { session, pipeline, options, .. }) = started else {
            return Ok(Outcome::skipped());
        };
        let (control, _listening) = self.stopper()?;
        Ok(pipeline.run_with(&session, options.control(&control)).await?)
    }

    /// The control that was given, or else one that signals stop for as long as its guard lives.
    fn stopper(&self) -> Result<(Control, Option<DropGuard>)> {
        let control = self.control.clone().unwrap_or_default();
        let listening =
            self.control.is_none().then(|| control.stop_on_signal(|| ())).transpose()?;
        Ok((control, listening))
    }

    /// `None` if the arguments ask only for something to be printed.
    async fn start(&self, parameters: Parameters, required: &[&str]) -> Result<Option<Started>> {
        let wish = Wish::of(&parameters)?;
        if let Wish::Help = wish {
            print(&self.help(required));
            return Ok(None);
        }
        let setup = self.choose(&parameters)?;
        parameters.require_all(&[required, setup.required()].concat())?;
        let session = setup.session(&parameters).await?;
        let pipeline = with_globals(setup.pipeline(&parameters).await?, &*setup, &parameters);
        let Wish::Run(options) = wish else {
            print(&pipeline.list());
            return Ok(None);
        };
        Ok(Some(Started { setup, parameters, session, pipeline, options }))
    }

    fn help(&self, required: &[&str]) -> String {
        let line = |(name, setup): (&String, &Arc<dyn DriverSetup>)| {
            let required = required.iter().chain(setup.required());
            let required: String = required.map(|name| format!(" --{name} VALUE")).collect();
            format!("  --{SETUP} {name}{required}\n")
        };
        let setups: String = self.setups.iter().map(line).collect();
        format!("Setups, with their required parameters:\n{setups}\n{USAGE}")
    }

    fn choose(&self, parameters: &Parameters) -> Result<Arc<dyn DriverSetup>> {
        let known = self.setups.keys().map(String::as_str);
        let at = match parameters.value(SETUP)? {
            Some(name) => names::find("setup", name, known)?,
            None if self.setups.len() == 1 => 0,
            None => {
                let hint = names::hint("", known);
                return Err(Error::plan(format!("choose a setup with `--{SETUP} NAME`{hint}")));
            }
        };
        Ok(Arc::clone(&self.setups[at]))
    }
}

/// A required parameter is there in the setup's spelling too, as a stage will ask for that.
fn with_globals(pipeline: Pipeline, setup: &dyn DriverSetup, parameters: &Parameters) -> Pipeline {
    let required = setup.required().iter().filter_map(|&name| Some((name, parameters.text(name)?)));
    pipeline.with_properties(parameters.iter().chain(required).chain(parameters.properties()))
}

impl fmt::Debug for Driver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Driver").field("setups", &self.setups.keys()).finish_non_exhaustive()
    }
}
