//! The executors that are there now.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::timeout;

use super::Sender;
use crate::control::{Offer, Reply};

#[derive(Default)]
pub(super) struct Roster(watch::Sender<BTreeMap<String, (Offer, Sender)>>);

impl Roster {
    pub fn add(&self, offer: Offer, replies: Sender) {
        self.0.send_modify(|all| {
            // Only now, so that an executor which has been answered is one that clients see.
            tell(&replies, Reply::Wake);
            all.insert(offer.id.clone(), (offer, replies));
        });
    }

    pub fn remove(&self, id: &str) {
        self.0.send_modify(|all| drop(all.remove(id)));
    }

    pub fn tell_all(&self, reply: impl Fn() -> Reply) {
        self.0.borrow().values().for_each(|(_, replies)| tell(replies, reply()));
    }

    /// What they offer, as soon as there is one, unless that takes longer than `patience`.
    pub async fn offers(&self, patience: Duration) -> Option<Vec<Offer>> {
        let mut changes = self.0.subscribe();
        let all = timeout(patience, changes.wait_for(|all| !all.is_empty())).await.ok()?.ok()?;
        Some(all.values().map(|(offer, _)| offer.clone()).collect())
    }

    /// Ends once there has been none for `patience`.
    pub async fn deserted(&self, patience: Duration) {
        let mut changes = self.0.subscribe();
        while self.offers(patience).await.is_some() {
            drop(changes.wait_for(BTreeMap::is_empty).await);
        }
    }
}

/// An executor that is gone is about to be taken off the roster.
fn tell(replies: &Sender, reply: Reply) {
    drop(replies.send(Ok((reply, Vec::new()))));
}
