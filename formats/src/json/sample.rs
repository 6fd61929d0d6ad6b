//! What the start of a file of JSON shows of its columns.

use itertools::Itertools;
use purvey_core::{Error, Result};

use super::cursor::Cursor;
use super::{Framer, VALUE};
use crate::flaw::Flawed;
use crate::infer::{Shape, Source};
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
    let mut framer = Framer::new(layout.json);
    let mut cursor = Cursor::new(text, first, framer.spans_lines());
    let (mut objects, mut others) = (Shape::default(), Shape::default());
    let (mut count, mut good, mut first_flaw) = (0, 0, None);
    while cursor.at - first <= sampler.budget {
        let start = framer.start(text, cursor.at);
        let Some(end) = (start < text.len()).then(|| framer.end(text, start, is_whole)).flatten()
        else {
            break;
        };
        count += 1;
        // A broken record is not looked at, as half of it could mislead.
        cursor.at = start;
        let checked = cursor.skip(0).and_then(|_| framer.close(&mut cursor, start));
        let stop = std::mem::replace(&mut cursor.at, start);
        let shape = if text[start] == b'{' { &mut objects } else { &mut others };
        match checked.and_then(|()| observe(shape, &mut cursor, 0, sampler.rules)) {
            Ok(()) => good += 1,
            Err(flaw) => first_flaw = first_flaw.or(Some((flaw, stop))),
        }
        cursor.at = end;
        if objects.names().len() > MOST_COLUMNS && sampler.declared.is_none() {
            let message =
                format!("{}: has over {MOST_COLUMNS} keys; declare a `schema`", sampler.name);
            return Err(Error::TooLarge { message });
        }
    }
    if count == 0 && !is_whole {
        return Ok(None);
    }
    if let Some(declared) = sampler.declared {
        let found = objects.names().collect_vec();
        let any =
            names::match_fields(declared, &found).map_or(true, |at| at.iter().any(Option::is_some));
        names::check_any_match(sampler.name, declared, &found, any)?;
    } else if let Some((flaw, at)) = first_flaw.filter(|_| good == 0 && sampler.fails_on_bad_rows())
    {
        return Err(flaw.into_error(sampler.name, Some(lines::count(&text[..at]) + 1)));
    }
    if objects.members.is_none() && good > 0 {
        objects.members.get_or_insert_default().insert(VALUE.to_owned(), others);
    }
    Ok(Some(objects))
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
