//! The one error type.

mod engine;
mod place;
mod wording;

use std::sync::Arc;

use datafusion::error::DataFusionError;

pub use place::Place;

/// A result whose error is purvey's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Any error, as user code returns it.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// What went wrong, sorted by what a caller can do about it.
///
/// The message is complete: it says what failed, where, and what to do. Match on [`Error::root`],
/// which looks through the names of the steps that the error passed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A query or a composition is wrong: an unknown name, a wrong type, a wrong count of inputs.
    #[error("{message}")]
    #[non_exhaustive]
    Plan {
        /// What is wrong and how to mend it.
        message: String,
    },

    /// An option is unknown, or its value is not allowed.
    #[error("option `{key}`: {message}")]
    #[non_exhaustive]
    Setting {
        /// The option's name.
        key: String,
        /// What is wrong and how to mend it.
        message: String,
    },

    /// A type cannot be a record, or columns cannot be bound to a schema.
    #[error("{message}")]
    #[non_exhaustive]
    Schema {
        /// The field at fault and the remedy.
        message: String,
    },

    /// A value or a file is broken, is ambiguous, or does not fit its type.
    #[error("{place}{}{message}", if place.is_unknown() { "" } else { ": " })]
    #[non_exhaustive]
    Data {
        /// Where the data is.
        place: Box<Place>,
        /// What is wrong, and the option that settles it.
        message: String,
    },

    /// Arithmetic gave a result that its type cannot hold.
    #[error("{message}")]
    #[non_exhaustive]
    Overflow {
        /// The operation and the remedy.
        message: String,
    },

    /// A file, folder or topic is not there.
    #[error("{path}: {message}")]
    #[non_exhaustive]
    NotFound {
        /// What was looked for.
        path: String,
        /// What was expected there.
        message: String,
    },

    /// A write would touch data that it was not told to touch.
    #[error("{path}: {message}")]
    #[non_exhaustive]
    AlreadyExists {
        /// The target of the write.
        path: String,
        /// What is there, and the option that allows the write.
        message: String,
    },

    /// Another writer got to the same target or checkpoint first.
    #[error("{path}: {message}")]
    #[non_exhaustive]
    Conflict {
        /// What both wanted.
        path: String,
        /// What happened to this writer's work.
        message: String,
    },

    /// A query, plan or record is past one of the stated limits.
    #[error("{message}")]
    #[non_exhaustive]
    TooLarge {
        /// The limit and the remedy.
        message: String,
    },

    /// The work needs more memory than the session's limit.
    #[error("the memory limit is too small for this work; raise `memory_limit`: {message}")]
    #[non_exhaustive]
    OutOfMemory {
        /// What asked for the memory.
        message: String,
    },

    /// What was asked cannot be right on a stream.
    #[error("{reason}; {remedy}")]
    #[non_exhaustive]
    Unstreamable {
        /// Why it cannot be done.
        reason: String,
        /// What to do instead.
        remedy: String,
    },

    /// A checkpoint is damaged, or belongs to another query.
    #[error("checkpoint {path}: {message}")]
    #[non_exhaustive]
    Checkpoint {
        /// The checkpoint's folder.
        path: String,
        /// What is wrong and how to go on.
        message: String,
    },

    /// A disk, an object store or a broker failed. Trying again may help.
    #[error("{action}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was being done, and to what.
        action: String,
        /// The failure itself.
        cause: Arc<dyn std::error::Error + Send + Sync>,
    },

    /// Code given by the user panicked.
    #[error("{step} panicked: {message}")]
    #[non_exhaustive]
    Panic {
        /// The step that ran the code.
        step: String,
        /// The panic's message.
        message: String,
    },

    /// Code given by the user returned an error of its own.
    #[error(transparent)]
    External(Arc<dyn std::error::Error + Send + Sync>),

    /// DataFusion failed for a reason that no other variant describes.
    #[error("{}", engine::describe(.0))]
    Engine(Arc<DataFusionError>),

    /// An error inside a step or stage that has a name.
    #[error("in `{name}`: {error}")]
    #[non_exhaustive]
    Step {
        /// The step's name.
        name: String,
        /// What went wrong there.
        error: Box<Error>,
    },
}

impl Error {
    /// An [`Error::Plan`].
    pub fn plan(message: impl Into<String>) -> Self {
        Self::Plan { message: message.into() }
    }

    /// An [`Error::Setting`].
    pub fn setting(key: impl Into<String>, message: impl Into<String>) -> Self {
        Self::Setting { key: key.into(), message: message.into() }
    }

    /// An [`Error::Schema`].
    pub fn schema(message: impl Into<String>) -> Self {
        Self::Schema { message: message.into() }
    }

    /// An [`Error::Data`].
    pub fn data(place: Place, message: impl Into<String>) -> Self {
        Self::Data { place: Box::new(place), message: message.into() }
    }

    /// An [`Error::NotFound`].
    pub fn not_found(path: impl Into<String>, message: impl Into<String>) -> Self {
        Self::NotFound { path: path.into(), message: message.into() }
    }

    /// An [`Error::AlreadyExists`].
    pub fn already_exists(path: impl Into<String>, message: impl Into<String>) -> Self {
        Self::AlreadyExists { path: path.into(), message: message.into() }
    }

    /// An [`Error::Conflict`].
    pub fn conflict(path: impl Into<String>, message: impl Into<String>) -> Self {
        Self::Conflict { path: path.into(), message: message.into() }
    }

    /// An [`Error::Checkpoint`].
    #[doc(hidden)]
    pub fn checkpoint(path: impl Into<String>, message: impl Into<String>) -> Self {
        Self::Checkpoint { path: path.into(), message: message.into() }
    }

    /// An [`Error::Overflow`].
    #[doc(hidden)]
    pub fn overflow(message: impl Into<String>) -> Self {
        Self::Overflow { message: message.into() }
    }

    /// An [`Error::TooLarge`].
    #[doc(hidden)]
    pub fn too_large(message: impl Into<String>) -> Self {
        Self::TooLarge { message: message.into() }
    }

    /// An [`Error::OutOfMemory`].
    #[doc(hidden)]
    pub fn out_of_memory(message: impl Into<String>) -> Self {
        Self::OutOfMemory { message: message.into() }
    }

    /// An [`Error::Panic`].
    #[doc(hidden)]
    pub fn panic(step: impl Into<String>, message: impl Into<String>) -> Self {
        Self::Panic { step: step.into(), message: message.into() }
    }

    /// An [`Error::Unstreamable`].
    pub fn unstreamable(reason: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Unstreamable { reason: reason.into(), remedy: remedy.into() }
    }

    /// An [`Error::Io`].
    pub fn io(action: impl Into<String>, cause: impl Into<BoxError>) -> Self {
        Self::Io { action: action.into(), cause: cause.into().into() }
    }

    /// Wraps an error of the user's own. One of purvey's stays as it is.
    pub fn external(error: impl Into<BoxError>) -> Self {
        match error.into().downcast::<Self>() {
            Ok(ours) => *ours,
            Err(theirs) => Self::External(theirs.into()),
        }
    }

    /// Says that this error happened inside the step called `name`.
    #[doc(hidden)]
    #[must_use]
    pub fn in_step(self, name: impl Into<String>) -> Self {
        Self::Step { name: name.into(), error: Box::new(self) }
    }

    /// The error without the names of the steps around it.
    pub fn root(&self) -> &Self {
        let mut root = self;
        while let Self::Step { error, .. } = root {
            root = error;
        }
        root
    }

    /// An [`Error::Panic`] from what `catch_unwind` caught.
    #[doc(hidden)]
    pub fn panicked(step: impl Into<String>, payload: &(dyn std::any::Any + Send)) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
        Self::Panic { step: step.into(), message: text.unwrap_or("no message").to_owned() }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::io("input or output failed", error)
    }
}
