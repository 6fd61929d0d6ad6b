//! Rows by key, each with a time at which it is due.

use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeInclusive;
use std::sync::Arc;

use hashbrown::HashMap;
use hashbrown::hash_map::EntryRef;

use super::Codec;
use crate::graph::NEVER;

pub(crate) type Key = Arc<[u8]>;

/// A row's place among the rows of its key: a time, and a number that tells equal times apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Order {
    pub time: i64,
    pub serial: u64,
}

/// One stored row.
pub(crate) struct Entry {
    pub order: Order,
    /// The row leaves the table once the watermark, or the clock, has passed this.
    pub due: i64,
    /// Whether a join has found a partner for the row.
    pub matched: bool,
    pub value: Box<[u8]>,
    is_listed_as_changed: bool,
}

impl Entry {
    pub fn new(order: Order, due: i64, value: &[u8]) -> Self {
        Self { order, due, matched: false, value: value.into(), is_listed_as_changed: false }
    }

    fn bytes(&self) -> usize {
        size_of::<Self>() + size_of::<(Key, Order)>() + self.value.len()
    }
}

/// What has happened to a table since the last commit.
pub(super) struct Changes {
    pub written: Vec<(Key, Order)>,
    pub removed: Vec<(Key, Order)>,
    /// Rows that were due before this have left.
    pub expired: i64,
}

impl Default for Changes {
    fn default() -> Self {
        Self { written: Vec::new(), removed: Vec::new(), expired: i64::MIN }
    }
}

/// Every call costs what it touches, however many rows are stored.
pub(crate) struct Table {
    pub name: String,
    pub keys: Codec,
    pub values: Codec,
    /// The rows of a key are in order. They mostly come at the back and leave at the front.
    rows: HashMap<Key, VecDeque<Entry>>,
    /// No row is listed later than it is due. One whose time was put off is listed anew when its
    /// old time comes, so that touching a row adds nothing here.
    timers: BTreeMap<i64, Vec<(Key, Order)>>,
    /// Kept only under a checkpoint.
    changes: Option<Changes>,
    len: usize,
    bytes: usize,
}

impl Table {
    pub fn new(name: impl Into<String>, keys: Codec, values: Codec) -> Self {
        let (name, rows, timers) = (name.into(), HashMap::new(), BTreeMap::new());
        Self { name, keys, values, rows, timers, changes: None, len: 0, bytes: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// About how much memory the table takes.
    pub fn bytes(&self) -> usize {
        self.bytes + self.rows.capacity() * size_of::<(Key, VecDeque<Entry>)>()
    }

    /// The row of a key that has only one.
    pub fn get(&self, key: &[u8]) -> Option<&Entry> {
        self.rows.get(key)?.front()
    }

    /// The rows of `key`, in order.
    pub fn rows_of(&self, key: &[u8]) -> Option<&VecDeque<Entry>> {
        self.rows.get(key)
    }

    /// The rows of `key` whose time is in `times`, in order.
    pub fn range<'a>(
        &'a self,
        key: &[u8],
        times: RangeInclusive<i64>,
    ) -> impl Iterator<Item = &'a Entry> + use<'a> {
        let (first, last) = times.into_inner();
        let from_first = move |rows: &'a VecDeque<Entry>| {
            rows.range(rows.partition_point(|row| row.order.time < first)..)
        };
        let rows = self.rows.get(key).into_iter().flat_map(from_first);
        rows.take_while(move |row| row.order.time <= last)
    }

    /// All rows, with those of one key together and in order.
    pub fn iter(&self) -> impl Iterator<Item = (&Key, &Entry)> {
        self.rows.iter().flat_map(|(key, rows)| rows.iter().map(move |row| (key, row)))
    }

    /// Adds a row, in place of the one that has its key and order.
    pub fn put(&mut self, key: &[u8], mut entry: Entry) {
        let (key, rows) = match self.rows.entry_ref(key) {
            EntryRef::Occupied(known) => (Arc::clone(known.key()), known.into_mut()),
            EntryRef::Vacant(vacant) => {
                self.bytes += key_bytes(key);
                let key = Key::from(key);
                (Arc::clone(&key), vacant.insert_with_key(key, VecDeque::with_capacity(1)))
            }
        };
        let (order, due) = (entry.order, entry.due);
        entry.is_listed_as_changed = self.changes.is_some();
        self.bytes += entry.bytes();
        let old = match find(rows, order) {
            Ok(at) => Some(std::mem::replace(&mut rows[at], entry)),
            Err(at) => {
                rows.insert(at, entry);
                None
            }
        };
        match &old {
            Some(old) => self.bytes -= old.bytes(),
            None => self.len += 1,
        }
        if let Some(changes) = &mut self.changes {
            if !old.as_ref().is_some_and(|old| old.is_listed_as_changed) {
                changes.written.push((Arc::clone(&key), order));
            }
            // If it now expires before the commit, the checkpoint's row would outlive it.
            if old.as_ref().is_some_and(|old| due < old.due) {
                changes.removed.push((Arc::clone(&key), order));
            }
        }
        if due < old.map_or(NEVER, |old| old.due) {
            self.timers.entry(due).or_default().push((key, order));
        }
    }

    pub fn set_matched(&mut self, key: &[u8], order: Order) {
        let Some((key, rows)) = self.rows.get_key_value_mut(key) else { return };
        let Ok(at) = find(rows, order) else { return };
        rows[at].matched = true;
        if let Some(changes) = &mut self.changes
            && !std::mem::replace(&mut rows[at].is_listed_as_changed, true)
        {
            changes.written.push((Arc::clone(key), order));
        }
    }

    /// Takes a row out before it is due.
    pub fn remove(&mut self, key: &[u8], order: Order) -> Option<Entry> {
        let entry = self.take_if(key, order, |_| true)?;
        if let Some(changes) = &mut self.changes {
            changes.removed.push((key.into(), order));
        }
        Some(entry)
    }

    /// Takes out the rows that were due before `time`.
    pub fn expire(&mut self, time: i64) -> Vec<(Key, Entry)> {
        let mut expired = Vec::new();
        while let Some(timers) = self.timers.first_entry()
            && *timers.key() < time
        {
            for (key, order) in timers.remove() {
                let mut due = NEVER;
                let is_due = |entry: &Entry| {
                    due = entry.due;
                    due < time
                };
                match self.take_if(&key, order, is_due) {
                    Some(entry) => expired.push((key, entry)),
                    None if due == NEVER => {}
                    None => self.timers.entry(due).or_default().push((key, order)),
                }
            }
        }
        if expired.is_empty() {
            return expired;
        }
        if let Some(changes) = &mut self.changes {
            changes.expired = changes.expired.max(time);
        }
        if self.rows.len() < self.rows.capacity() / 8 {
            self.rows.shrink_to(2 * self.rows.len());
        }
        expired
    }

    /// Starts to note what changes, for the checkpoint's deltas.
    pub fn track_changes(&mut self) {
        self.changes = Some(Changes::default());
    }

    pub(super) fn take_changes(&mut self) -> Changes {
        let mut changes = self.changes.as_mut().map(std::mem::take).unwrap_or_default();
        changes.written.retain(|(key, order)| {
            let Some(rows) = self.rows.get_mut(key) else { return false };
            find(rows, *order).is_ok_and(|at| std::mem::take(&mut rows[at].is_listed_as_changed))
        });
        changes
    }

    pub(super) fn entry(&self, key: &[u8], order: Order) -> Option<&Entry> {
        let rows = self.rows.get(key)?;
        rows.get(find(rows, order).ok()?)
    }

    fn take_if(
        &mut self,
        key: &[u8],
        order: Order,
        is_wanted: impl FnOnce(&Entry) -> bool,
    ) -> Option<Entry> {
        let EntryRef::Occupied(mut known) = self.rows.entry_ref(key) else { return None };
        let rows = known.get_mut();
        let at = find(rows, order).ok().filter(|&at| is_wanted(&rows[at]))?;
        let entry = rows.remove(at)?;
        if rows.is_empty() {
            known.remove();
            self.bytes -= key_bytes(key);
        } else if rows.len() < rows.capacity() / 8 {
            rows.shrink_to(2 * rows.len());
        }
        self.len -= 1;
        self.bytes -= entry.bytes();
        Some(entry)
    }
}

fn find(rows: &VecDeque<Entry>, order: Order) -> Result<usize, usize> {
    match rows.back() {
        Some(last) if last.order < order => Err(rows.len()),
        _ if rows.front().is_some_and(|first| first.order == order) => Ok(0),
        _ => rows.binary_search_by_key(&order, |row| row.order),
    }
}

fn key_bytes(key: &[u8]) -> usize {
    2 * size_of::<usize>() + key.len()
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::Int64Array;
    use datafusion::arrow::datatypes::DataType;

    use super::*;
    use crate::state::Scope;

    fn table() -> Table {
        let keys = Codec::new([("k".to_owned(), DataType::Int64)]).unwrap();
        Table::new("rows", keys, Codec::new([]).unwrap())
    }

    #[test]
    fn a_row_whose_time_is_brought_forward_does_not_return_after_a_restart() {
        let (mut running, mut restored) = (table(), table());
        let keys = running.keys.encode(&[Arc::new(Int64Array::from(vec![1]))]).unwrap();
        running.track_changes();
        for (due, left) in [(100, 1), (10, 0)] {
            running.put(keys.row(0), Entry::new(Order::default(), due, &[]));
            running.expire(50);
            restored.restore(&running.store(Scope::Changes).unwrap()).unwrap();
            assert_eq!((running.len(), restored.len()), (left, left));
        }
    }
}
