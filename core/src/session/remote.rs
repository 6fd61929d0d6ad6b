//! Sessions whose plans run somewhere else.

use std::sync::Arc;

use super::Session;
use crate::travel::Remote;

/// It rides in DataFusion's settings, so that a plan keeps it on its way through a `DataFrame`.
pub(super) struct Link {
    pub remote: Arc<dyn Remote>,
    /// The session's threads, if the user has set them.
    pub parts: Option<usize>,
}

impl Session {
    /// Where its plans run, unless that is in this process.
    #[doc(hidden)]
    pub fn remote(&self) -> Option<Arc<dyn Remote>> {
        self.link().map(|link| Arc::clone(&link.remote))
    }

    /// The same session, running its plans in this process.
    #[doc(hidden)]
    #[must_use]
    pub fn in_this_process(&self) -> Self {
        Self { stays_local: true, ..self.clone() }
    }

    pub(super) fn link(&self) -> Option<Arc<Link>> {
        self.state().config().get_extension().filter(|_| !self.stays_local)
    }
}
