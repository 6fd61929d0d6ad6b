//! Everything that is wrong with a graph or went wrong in its run.

use std::fmt;

use purvey_core::Error;

use crate::Audit;
use crate::secrets::Secrets;

/// Where a stage or a key is written in a plan file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Origin {
    pub file: String,
    /// Counted from 1, or 0 if the fault is with the file as a whole.
    pub line: usize,
    /// Such as `suppliers.users.path`. Empty for the top of a file.
    pub key: String,
}

impl Origin {
    /// The place of `key`, which is inside this one.
    pub fn child(&self, key: &str, line: usize) -> Self {
        let key = match self.key.is_empty() || key.starts_with('[') {
            true => format!("{}{key}", self.key),
            false => format!("{}.{key}", self.key),
        };
        Self { file: self.file.clone(), line, key }
    }

    pub fn fault(&self, error: Error) -> Fault {
        Fault { origin: Some(Box::new(self.clone())), ..Fault::new(error) }
    }

    /// A fault in what the file says.
    pub fn wrong(&self, message: impl Into<String>) -> Fault {
        self.fault(Error::plan(message))
    }
}

/// One error, with the stage that it belongs to and its place in a plan file.
#[derive(Clone)]
pub struct Fault {
    origin: Option<Box<Origin>>,
    stage: Option<String>,
    error: Error,
    /// The whole message without secrets, once the fault is among [`Faults`].
    shown: Option<String>,
}

impl Fault {
    pub(crate) fn new(error: Error) -> Self {
        Self { origin: None, stage: None, error, shown: None }
    }

    pub(crate) fn in_stage(self, stage: &str) -> Self {
        Self { stage: Some(stage.to_owned()), ..self }
    }

    /// The error itself, to match on. Print the fault, whose message has secrets taken out.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// Whether the plan or pipeline itself is wrong, so that trying again cannot help.
    pub fn is_mistake(&self) -> bool {
        Self::is_mistake_in(&self.error)
    }

    pub(crate) fn is_mistake_in(error: &Error) -> bool {
        matches!(
            error.root(),
            Error::Plan { .. }
                | Error::Setting { .. }
                | Error::Schema { .. }
                | Error::TooLarge { .. }
                | Error::Unstreamable { .. }
        )
    }

    /// The id of the stage, or the name of the supplier or consumer.
    pub fn stage(&self) -> Option<&str> {
        self.stage.as_deref()
    }

    /// The plan file and the line in it, counted from 1.
    pub fn line(&self) -> Option<(&str, usize)> {
        let origin = self.origin.as_ref().filter(|origin| origin.line > 0)?;
        Some((&origin.file, origin.line))
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(shown) = &self.shown {
            return f.write_str(shown);
        }
        let Some(Origin { file, line, key }) = self.origin.as_deref() else {
            if let Some(stage) = &self.stage {
                write!(f, "stage `{stage}`: ")?;
            }
            return self.error.fmt(f);
        };
        match (file.is_empty(), line) {
            (true, _) => {}
            (false, 0) => write!(f, "{file}: ")?,
            (false, _) => write!(f, "{file}:{line}: ")?,
        }
        if !key.is_empty() {
            write!(f, "{key}: ")?;
        }
        match &self.error {
            Error::Setting { key: option, message, .. }
                if key.strip_suffix(option).is_some_and(|rest| rest.ends_with('.')) =>
            {
                f.write_str(message)
            }
            error => error.fmt(f),
        }
    }
}

impl fmt::Debug for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// All that is wrong with a plan or a pipeline, or all that went wrong in its run. It is printed
/// one fault a line, and `?` turns it into an [`Error`].
#[derive(Clone)]
pub struct Faults {
    faults: Vec<Fault>,
    audit: Option<Box<Audit>>,
}

impl Faults {
    /// Puts `faults` in the order of their lines, each once.
    pub(crate) fn new(mut faults: Vec<Fault>, secrets: &Secrets) -> Self {
        for fault in &mut faults {
            fault.shown = Some(secrets.hide(&fault.to_string()));
        }
        faults.sort_by_cached_key(|fault| fault.line().map(|(file, line)| (file.to_owned(), line)));
        let mut seen = std::collections::HashSet::new();
        faults.retain(|fault| seen.insert(fault.to_string()));
        Self { faults, audit: None }
    }

    /// `Ok` if there are no `faults`.
    pub(crate) fn refuse(faults: Vec<Fault>, secrets: &Secrets) -> Result<(), Self> {
        if faults.is_empty() { Ok(()) } else { Err(Self::new(faults, secrets)) }
    }

    pub(crate) fn of_run(self, audit: Audit) -> Self {
        Self { audit: Some(Box::new(audit)), ..self }
    }

    /// The faults. There is at least one.
    pub fn iter(&self) -> std::slice::Iter<'_, Fault> {
        self.faults.iter()
    }

    /// What the run did, or `None` if the faults were found before anything ran.
    pub fn audit(&self) -> Option<&Audit> {
        self.audit.as_deref()
    }

    /// What a program ends with. 2 promises that nothing ran, and that trying again will not help.
    #[doc(hidden)]
    pub fn exit_code(&self) -> u8 {
        if self.audit.is_none() && self.iter().any(Fault::is_mistake) { 2 } else { 1 }
    }
}

impl<'a> IntoIterator for &'a Faults {
    type Item = &'a Fault;
    type IntoIter = std::slice::Iter<'a, Fault>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.iter().map(Fault::to_string).collect::<Vec<_>>().join("\n"))
    }
}

impl fmt::Debug for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Faults {}

impl From<Faults> for Error {
    fn from(faults: Faults) -> Self {
        Self::external(faults)
    }
}
