//! What a sample shows of a column, and of the columns inside it.

use std::collections::BTreeMap;

use datafusion::arrow::datatypes::{DataType, Field, Fields};
use indexmap::IndexMap;

use super::Findings;
use super::Seen;
use super::tally::NAN;
use super::union::counterparts;
use crate::names::fold;
use crate::value::{Convention, Mark};

/// The values that were seen in one place: scalars, lists and objects, in any mixture.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shape {
    pub(crate) seen: Seen,
    pub(crate) items: Option<Box<Shape>>,
    pub(crate) members: Option<IndexMap<String, Shape>>,
}

impl Shape {
    pub(crate) fn of_columns(columns: impl Iterator<Item = (String, Seen)>) -> Self {
        let members = columns.map(|(name, seen)| (name, Self { seen, ..Self::default() }));
        Self { members: Some(members.collect()), ..Self::default() }
    }

    pub(crate) fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        let members = self.members.as_ref().map_or(indexmap::map::Slice::new(), IndexMap::as_slice);
        members.keys().map(String::as_str)
    }

    /// The member called `key`, which is likely at `position`. `None` if `key` is not text.
    pub(crate) fn member(&mut self, position: usize, key: &[u8]) -> Option<&mut Self> {
        let members = self.members.get_or_insert_default();
        if members.get_index(position).is_some_and(|(name, _)| name.as_bytes() == key) {
            return Some(&mut members[position]);
        }
        Some(members.entry(str::from_utf8(key).ok()?.to_owned()).or_default())
    }

    /// The decimal mark that the columns prove: `Unknown` if they disagree.
    pub(crate) fn mark(&self) -> Option<Mark> {
        let columns = self.members.iter().flat_map(IndexMap::values);
        columns.filter_map(|column| column.seen.mark()).reduce(Mark::and)
    }

    /// Settles each column's decimal mark, and gives the conventions by folded path.
    ///
    /// `told` is the user's mark, and `usual` that of a column which proves none.
    pub(crate) fn settle(
        &mut self,
        told: Option<Mark>,
        usual: Mark,
    ) -> BTreeMap<String, Convention> {
        let mut conventions = BTreeMap::new();
        self.visit("", &mut |path, seen| {
            let convention =
                Convention { mark: told.or(seen.mark()).unwrap_or(usual), order: seen.order };
            seen.settle(convention.mark);
            let agreed = |known: &mut Convention| {
                *known = Convention {
                    mark: known.mark.and(convention.mark),
                    order: known.order.and(seen.order),
                };
            };
            conventions.entry(fold(path)).and_modify(agreed).or_insert(convention);
        });
        conventions
    }

    /// Adds what another file showed.
    pub(crate) fn merge(&mut self, other: Self) {
        self.seen.tally.merge(other.seen.tally);
        if let Some(items) = other.items {
            self.items.get_or_insert_default().merge(*items);
        }
        let Some(theirs) = other.members else { return };
        let positions =
            counterparts(&self.names().collect::<Vec<_>>(), theirs.keys().map(String::as_str));
        let ours = self.members.get_or_insert_default();
        for ((name, member), position) in theirs.into_iter().zip(positions) {
            match position {
                Some(position) => ours[position].merge(member),
                None => drop(ours.insert(name, member)),
            }
        }
    }

    pub(crate) fn fields(&self) -> Fields {
        let members = self.members.iter().flatten();
        members.map(|(name, member)| Field::new(name, member.data_type(), true)).collect()
    }

    /// A mixture is text, which keeps lists and objects as JSON.
    fn data_type(&self) -> DataType {
        let has_scalars = self.seen.tally.has(!NAN);
        match (&self.items, &self.members) {
            (None, None) => self.seen.tally.data_type(),
            (Some(items), None) if !has_scalars => DataType::new_list(items.data_type(), true),
            (None, Some(members)) if !has_scalars && !members.is_empty() => {
                DataType::Struct(self.fields())
            }
            _ => DataType::Utf8,
        }
    }

    /// The members, and then the items.
    fn inner(&self) -> impl Iterator<Item = &Self> {
        self.members.iter().flat_map(IndexMap::values).chain(self.items.as_deref())
    }

    fn visit(&mut self, path: &str, visit: &mut dyn FnMut(&str, &mut Seen)) {
        if let Some(items) = &mut self.items {
            items.visit(path, visit);
        } else if self.members.is_none() {
            visit(path, &mut self.seen);
        }
        for (name, member) in self.members.iter_mut().flatten() {
            member.visit(
                &if path.is_empty() { name.clone() } else { format!("{path}.{name}") },
                visit,
            );
        }
    }
}

impl Findings for Shape {
    /// A new key takes a place in the order of the keys, and counts towards their limit.
    fn stand_alone(&self, start: &Self) -> bool {
        self.seen.stand_alone(&start.seen)
            && self.items.is_some() == start.items.is_some()
            && self.members.as_ref().map(IndexMap::len) == start.members.as_ref().map(IndexMap::len)
            && self.inner().zip(start.inner()).all(|(own, was)| own.stand_alone(was))
    }

    fn absorb(&mut self, start: &Self, later: Self) {
        self.seen.absorb(&start.seen, later.seen);
        let own = self.members.iter_mut().flat_map(IndexMap::values_mut);
        let new = later.members.into_iter().flat_map(IndexMap::into_values);
        let own = own.chain(self.items.as_deref_mut());
        for ((own, was), later) in own.zip(start.inner()).zip(new.chain(later.items.map(|it| *it)))
        {
            own.absorb(was, later);
        }
    }
}
