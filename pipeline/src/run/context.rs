//! What code inside a stage can reach through its session.

use std::sync::Arc;

use purvey_core::{Error, Result, Sealed, Session};
use tokio_util::sync::CancellationToken;

use super::Ledger;
use crate::secrets::Secrets;
use crate::{Control, Key, KeyManager, RunOptions};

/// The extension that a stage's session carries.
pub(crate) struct Context {
    pub ledger: Arc<Ledger>,
    pub keys: Option<Arc<dyn KeyManager>>,
    pub secrets: Secrets,
    pub stop: CancellationToken,
    pub is_dry_run: bool,
    pub drain: bool,
    pub keep_going: bool,
    /// The folder for the stage's state.
    pub checkpoint: Option<String>,
}

impl Context {
    /// The options of a pipeline that runs inside the stage, once or for an epoch of its stream.
    pub fn inner_options(&self, is_for_epoch: bool) -> RunOptions {
        let options = RunOptions::new().dry_run(self.is_dry_run);
        let options = options.drain(self.drain).keep_going(self.keep_going);
        // The stream has the folder, and on a stop it still commits the epoch under way.
        if is_for_epoch {
            return options;
        }
        let options = options.control(&Control::within(&self.stop));
        RunOptions { checkpoints: self.checkpoint.clone(), ..options }
    }
}

/// What the [`Session`] of a stage adds to its properties and counters.
///
/// A supplier is given that session, and a transformation or a consumer finds it with
/// `dataset.get_session()`.
pub trait StageSession: Sealed {
    /// Where the stage posts messages. Outside a stage, they go nowhere.
    fn journal(&self) -> Journal;

    /// A key for `calls` calls to `target`, from the pipeline's [`KeyManager`].
    fn key(&self, target: &str, calls: u32) -> impl Future<Output = Result<Key>> + Send;
}

impl StageSession for Session {
    fn journal(&self) -> Journal {
        Journal(self.extension())
    }

    async fn key(&self, target: &str, calls: u32) -> Result<Key> {
        let context = self.extension::<Context>();
        let Some((keys, secrets)) =
            context.as_ref().and_then(|context| Some((context.keys.as_ref()?, &context.secrets)))
        else {
            return Err(Error::plan(format!(
                "no key manager has a key for `{target}`; give the pipeline one with `keys`"
            )));
        };
        let key = keys.key(target, calls).await?;
        secrets.remember(key.expose());
        Ok(key)
    }
}

/// Posts messages to the [audit](crate::Audit::messages) of one stage. A record closure can hold a
/// clone.
#[derive(Clone)]
pub struct Journal(Option<Arc<Context>>);

impl Journal {
    /// Adds `message`, with any key that the stage was given taken out.
    pub fn post(&self, message: impl AsRef<str>) {
        if let Some(context) = &self.0 {
            context.ledger.post(context.secrets.hide(message.as_ref()));
        }
    }
}

impl std::fmt::Debug for Journal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Journal")
    }
}
