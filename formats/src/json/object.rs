//! Objects into the columns of a table or the members of a struct.
//!
//! One object tends to have the keys of the one before, in the same order and with the same
//! spacing. So the raw bytes between two values are remembered, and when they come again they are
//! passed in one comparison, with no parsing and no lookup. Where the order changes, the raw bytes
//! of the first few keys are tried in turn.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::Fields;
use hashbrown::HashMap;
use itertools::Itertools;
use purvey_core::Result;

use super::cursor::Cursor;
use super::node::{Context, Node};
use crate::flaw::{Flaw, Flawed};
use crate::names;

/// To try more keys in turn would take longer than to hash one.
const MOST_QUOTED_KEYS: usize = 12;

/// What becomes of the value of a key.
#[derive(Clone, Copy, PartialEq)]
enum Target {
    /// It is the value of this member.
    Exact(usize),
    /// It is the value of this member, unless the object also has the exact key.
    Loose(usize),
    Unneeded,
    /// Inference did not see the key, so to pass over its value would lose it.
    Unforeseen,
}

/// Raw bytes that lead to a value.
struct Step {
    /// The first 16 bytes, and the bits of it that they fill.
    head: u128,
    mask: u128,
    tail: Vec<u8>,
    size: usize,
    target: Target,
}

impl Step {
    /// The bytes from `start` to the cursor. There is none at the very end of the text.
    #[inline]
    fn new(cursor: &Cursor, start: usize, target: Target) -> Option<Self> {
        let (head, rest) = cursor.text[start..].split_first_chunk()?;
        let size = cursor.at - start;
        let mask = u128::MAX >> (128 - 8 * size.clamp(1, 16));
        let tail = rest[..size.saturating_sub(16)].to_vec();
        Some(Self { head: u128::from_le_bytes(*head) & mask, mask, tail, size, target })
    }

    #[inline]
    fn starts(&self, text: &[u8]) -> bool {
        text.split_first_chunk().is_some_and(|(head, rest)| {
            u128::from_le_bytes(*head) & self.mask == self.head
                && (self.tail.is_empty() || rest.starts_with(&self.tail))
        })
    }
}

struct Member {
    node: Node,
    path: String,
    /// The number of the last object that gave it a value.
    filled_by: u64,
}

pub(super) struct Object {
    members: Vec<Member>,
    context: Context,
    /// The exact names, and every other key that has been seen.
    keys: HashMap<Vec<u8>, Target>,
    /// `None` where several fields fold to one name.
    folded: HashMap<String, Option<Target>>,
    /// For each position, the bytes from the end of one value to the start of the next.
    steps: Vec<Step>,
    /// Keys from their opening quote to their colon.
    quoted_keys: Vec<Step>,
    /// Members with loose keys in this object, and where their values start.
    deferred: Vec<(usize, usize)>,
    number: u64,
}

impl Object {
    /// Decodes the fields at the positions `needed`, which rise.
    pub(super) fn new(fields: &Fields, needed: &[usize], context: Context) -> Result<Self> {
        let (mut members, mut keys, mut folded) = (Vec::new(), HashMap::new(), HashMap::new());
        for (position, field) in fields.iter().enumerate() {
            let member = needed.binary_search(&position).ok();
            keys.insert(
                field.name().clone().into_bytes(),
                member.map_or(Target::Unneeded, Target::Exact),
            );
            let loose = Some(member.map_or(Target::Unneeded, Target::Loose));
            for name in names::folded_names(field).unique() {
                folded.entry(name).and_modify(|known| *known = None).or_insert(loose);
            }
            if member.is_some() {
                let context = context.inside(field.name());
                members.push(Member {
                    path: context.path.clone(),
                    node: Node::new(field, context)?,
                    filled_by: 0,
                });
            }
        }
        Ok(Self {
            members,
            context,
            keys,
            folded,
            steps: Vec::new(),
            quoted_keys: Vec::new(),
            deferred: Vec::new(),
            number: 0,
        })
    }

    /// Reads the object whose brace is next. After a flaw, the members must be truncated.
    #[inline]
    pub(super) fn push(&mut self, cursor: &mut Cursor, depth: usize) -> Flawed<()> {
        cursor.at += 1;
        self.number += 1;
        self.deferred.clear();
        let mut filled = 0;
        for position in 0.. {
            let target = match self.steps.get(position) {
                Some(step) if step.starts(&cursor.text[cursor.at..]) => {
                    cursor.at += step.size;
                    step.target
                }
                _ => {
                    let start = cursor.at;
                    if !cursor.has_next(position == 0, b'}')? {
                        break;
                    }
                    self.learn(cursor, start, position)?
                }
            };
            match target {
                Target::Exact(member) => {
                    self.fill(member, cursor, depth)?;
                    filled += 1;
                }
                Target::Loose(member) => {
                    self.deferred.push((member, cursor.at));
                    cursor.skip(depth + 1)?;
                }
                Target::Unneeded | Target::Unforeseen => _ = cursor.skip(depth + 1)?,
            }
        }
        if filled == self.members.len() && self.deferred.is_empty() {
            Ok(())
        } else {
            self.complete(cursor, depth)
        }
    }

    /// Takes a value that is not an object as the one key `name` of an object.
    pub(super) fn push_as(&mut self, name: &str, cursor: &mut Cursor) -> Flawed<()> {
        self.number += 1;
        self.deferred.clear();
        match self.keys.get(name.as_bytes()) {
            Some(&Target::Exact(member)) => self.fill(member, cursor, 0)?,
            _ => _ = cursor.skip(0)?,
        }
        self.complete(cursor, 0)
    }

    pub(super) fn pad(&mut self) {
        self.members.iter_mut().for_each(|member| member.node.pad());
    }

    pub(super) fn truncate(&mut self, rows: usize) {
        self.members.iter_mut().for_each(|member| member.node.truncate(rows));
    }

    pub(super) fn finish(self) -> Result<Vec<ArrayRef>> {
        self.members.into_iter().map(|member| member.node.finish()).collect()
    }

    #[inline]
    fn fill(&mut self, member: usize, cursor: &mut Cursor, depth: usize) -> Flawed<()> {
        let member = &mut self.members[member];
        if member.filled_by == self.number {
            return Err(
                Flaw::new("is in the record twice; keep one of its values").at(&member.path)
            );
        }
        member.filled_by = self.number;
        member.node.push(cursor, depth + 1)
    }

    /// Reads a key that is not in its place, and remembers the bytes from `start` for the next
    /// object.
    fn learn(&mut self, cursor: &mut Cursor, start: usize, position: usize) -> Flawed<Target> {
        cursor.peek();
        let target = match self.quoted_keys.iter().find(|key| key.starts(&cursor.text[cursor.at..]))
        {
            Some(key) => {
                cursor.at += key.size;
                key.target
            }
            None => self.parse_key(cursor)?,
        };
        // The next value under an unforeseen key must be looked at too.
        if target == Target::Unforeseen {
            return Ok(target);
        }
        cursor.peek();
        let step = Step::new(cursor, start, target);
        if position == self.steps.len() {
            self.steps.extend(step);
        } else if let (Some(known), Some(step)) = (self.steps.get_mut(position), step) {
            *known = step;
        }
        Ok(target)
    }

    fn parse_key(&mut self, cursor: &mut Cursor) -> Flawed<Target> {
        let start = cursor.at;
        let key = cursor.key()?;
        let target = match self.keys.get(key) {
            Some(&target) => target,
            None => self.look_up(key),
        };
        if target == Target::Unforeseen {
            let path = self.context.inside(&String::from_utf8_lossy(key)).path;
            let (before, value) = (cursor.at, cursor.skip(0)?);
            if value != b"null" {
                return Err(Flaw::new_column(&path).of(value));
            }
            cursor.at = before;
        } else if self.quoted_keys.len() < MOST_QUOTED_KEYS {
            self.quoted_keys.extend(Step::new(cursor, start, target));
        }
        Ok(target)
    }

    fn look_up(&mut self, key: &[u8]) -> Target {
        let unknown =
            if self.context.rules.is_inferred { Target::Unforeseen } else { Target::Unneeded };
        let folded = names::fold(&String::from_utf8_lossy(key));
        let target = self.folded.get(&folded).copied().flatten().unwrap_or(unknown);
        self.keys.insert(key.to_vec(), target);
        target
    }

    /// Gives the members that had no exact key their loose one, or null.
    fn complete(&mut self, cursor: &mut Cursor, depth: usize) -> Flawed<()> {
        let (end, mut deferred) = (cursor.at, std::mem::take(&mut self.deferred));
        let is_open = |&(member, _): &(usize, usize)| self.members[member].filled_by != self.number;
        match deferred.iter().find(|loose| !is_open(loose)) {
            Some(&(member, _)) if self.context.rules.is_inferred => {
                let reason =
                    "is there in two spellings, which the sample did not show; declare a `schema`";
                return Err(Flaw::unforeseen(reason).at(&self.members[member].path));
            }
            _ => deferred.retain(is_open),
        }
        for &(member, start) in &deferred {
            cursor.at = start;
            self.fill(member, cursor, depth)?;
        }
        (cursor.at, self.deferred) = (end, deferred);
        let mut absent = self.members.iter_mut().filter(|member| member.filled_by != self.number);
        absent.try_for_each(|member| member.node.push_null())
    }
}
