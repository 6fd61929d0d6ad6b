//! What the start of a file of JSON shows of its columns.

use std::ops::Range;

use itertools::Itertools;
use purvey_core::{Error, Result};

use super::cursor::Cursor;
use super::{Framer, VALUE};
use crate::JsonLayout;
use crate::flaw::{Flaw, Flawed};
use crate::infer::{Findings, Shape, Source, look_in_stretches};
use crate::input::lines;
use crate::names;
use crate::read::{Layout, MOST_COLUMNS, Sampler};
use crate::value::{Origin, Rules};

/// What lies deeper is kept as JSON text, so that its type can still be written and planned.
const DEEPEST_INFERRED: usize = 32;

/// An object with more keys than this is a dictionary, and is kept as JSON text.
const MOST_MEMBERS: usize = 1000;

/// Looks at the records of `text`. `None` if not even the first is whole.
pub(crate) fn sample(
    sampler: &Sampler,
    (text, is_whole): (&[u8], bool),
    layout: &Layout,
) -> Result<Option<Shape>> {
    let Some(first) = lines::skip(text, layout.skip_lines, is_whole) else { return Ok(None) };
    let mut records = Records::default();
    // Only lines can be told apart without reading all that is before them.
    let threads = if layout.json == JsonLayout::Lines { sampler.threads } else { 1 };
    let cut = |from: usize, size| Some(from + lines::cut(&text[from..], size, is_whole)?);
    look_in_stretches(&mut records, first..text.len(), threads, cut, |records, rows| {
        let (framer, before) = (Framer::new(layout.json), records.clone());
        // Checking each record first means parsing it twice, which only broken ones call for.
        if !records.look(sampler, (text, is_whole), rows.clone(), framer, Care::Trusting) {
            *records = before;
            records.look(sampler, (text, is_whole), rows, framer, Care::Checking);
        }
    });
    if records.have_too_many_keys(sampler) {
        let message = format!("{}: has over {MOST_COLUMNS} keys; declare a `schema`", sampler.name);
        return Err(Error::too_large(message));
    }
    let Records { mut objects, others, has_any, has_good, first_flaw } = records;
    if !has_any && !is_whole {
        return Ok(None);
    }
    if let Some(declared) = sampler.declared {
        let found = objects.names().collect_vec();
        let any =
            names::match_fields(declared, &found).map_or(true, |at| at.iter().any(Option::is_some));
        names::check_any_match(sampler.name, declared, &found, any)?;
    } else if let Some((flaw, at)) = first_flaw.filter(|_| !has_good && sampler.fails_on_bad_rows())
    {
        return Err(flaw.into_error(sampler.name, Some(lines::count(&text[..at]) + 1)));
    }
    if objects.members.is_none() && has_good {
        objects.members.get_or_insert_default().insert(VALUE.to_owned(), others);
    }
    Ok(Some(objects))
}

/// What some records have shown.
#[derive(Clone, Default)]
struct Records {
    objects: Shape,
    others: Shape,
    has_any: bool,
    has_good: bool,
    /// With its position.
    first_flaw: Option<(Box<Flaw>, usize)>,
}

/// What is done about a broken record, half of which could mislead.
#[derive(Clone, Copy)]
enum Care {
    /// Give up at the first, with findings that must be thrown away.
    Trusting,
    /// Look at a record only once it is known to be whole.
    Checking,
}

impl Records {
    /// False if it gave up.
    fn look(
        &mut self,
        sampler: &Sampler,
        (text, is_whole): (&[u8], bool),
        rows: Range<usize>,
        mut framer: Framer,
        care: Care,
    ) -> bool {
        let mut cursor = Cursor::new(text, rows.start, framer.spans_lines());
        while cursor.at - rows.start <= sampler.budget && !self.have_too_many_keys(sampler) {
            let start = framer.start(text, cursor.at);
            let Some(end) = (start < rows.end).then(|| framer.end(text, start, is_whole)).flatten()
            else {
                break;
            };
            self.has_any = true;
            cursor.at = start;
            let shape = if text[start] == b'{' { &mut self.objects } else { &mut self.others };
            match care {
                Care::Trusting => {
                    let observed = observe(shape, &mut cursor, 0, sampler.rules);
                    if observed.and_then(|()| framer.close(&mut cursor, start)).is_err() {
                        return false;
                    }
                    self.has_good = true;
                }
                Care::Checking => {
                    let checked = cursor.skip(0).and_then(|_| framer.close(&mut cursor, start));
                    let stop = std::mem::replace(&mut cursor.at, start);
                    match checked.and_then(|()| observe(shape, &mut cursor, 0, sampler.rules)) {
                        Ok(()) => self.has_good = true,
                        Err(flaw) => _ = self.first_flaw.get_or_insert((flaw, stop)),
                    }
                }
            }
            cursor.at = end;
        }
        true
    }

    fn have_too_many_keys(&self, sampler: &Sampler) -> bool {
        self.objects.names().len() > MOST_COLUMNS && sampler.declared.is_none()
    }
}

impl Findings for Records {
    fn stand_alone(&self, start: &Self) -> bool {
        self.objects.stand_alone(&start.objects) && self.others.stand_alone(&start.others)
    }

    fn absorb(&mut self, start: &Self, later: Self) {
        self.objects.absorb(&start.objects, later.objects);
        self.others.absorb(&start.others, later.others);
        self.has_any |= later.has_any;
        self.has_good |= later.has_good;
        self.first_flaw = self.first_flaw.take().or(later.first_flaw);
    }
}

fn observe(shape: &mut Shape, cursor: &mut Cursor, depth: usize, rules: &Rules) -> Flawed<()> {
    let first = cursor.peek();
    let is_too_large =
        depth >= DEEPEST_INFERRED || (depth > 0 && shape.names().len() > MOST_MEMBERS);
    match first {
        b'{' | b'[' if is_too_large => {
            cursor.skip(depth)?;
            shape.seen.other();
        }
        b'{' => {
            cursor.at += 1;
            shape.members.get_or_insert_default();
            for position in 0.. {
                if !cursor.has_next(position == 0, b'}')? {
                    break;
                }
                let member = shape.member(position, cursor.key()?);
                observe(member.unwrap_or(&mut Shape::default()), cursor, depth + 1, rules)?;
            }
        }
        b'[' => {
            cursor.at += 1;
            let (items, mut is_first) = (shape.items.get_or_insert_default(), true);
            while cursor.has_next(is_first, b']')? {
                observe(items, cursor, depth + 1, rules)?;
                is_first = false;
            }
        }
        b'"' => shape.seen.text(cursor.string()?, Origin::Text, Source::Json, rules),
        _ => shape.seen.literal(cursor.literal()?),
    }
    Ok(())
}
