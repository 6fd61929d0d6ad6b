//! Which session each new row belongs to.

use hashbrown::HashMap;

use crate::graph::after;
use crate::state::{Encoded, Order, Table};

/// A session that has new rows.
pub(super) struct Burst {
    /// One of the new rows, which has the session's key.
    pub row: usize,
    pub start: i64,
    pub end: i64,
    /// The stored sessions that are now part of it.
    pub absorbed: Vec<Order>,
}

impl Burst {
    pub fn order(&self) -> Order {
        Order { time: self.start, serial: 0 }
    }
}

enum Piece {
    Stored(Order),
    Row(usize),
}

/// The sessions that these rows touch, and the number of each row's.
///
/// A stored session is ordered by its start and due at its end.
pub(super) fn bursts(
    keys: &Encoded,
    times: &[i64],
    gap: i64,
    stored: &Table,
) -> (Vec<Burst>, Vec<usize>) {
    let (mut numbers, mut rows_by_key) = (HashMap::new(), Vec::<Vec<usize>>::new());
    for row in 0..times.len() {
        let number = *numbers.entry(keys.row(row)).or_insert(rows_by_key.len());
        rows_by_key.resize_with(rows_by_key.len().max(number + 1), Vec::new);
        rows_by_key[number].push(row);
    }

    let (mut bursts, mut burst_of) = (Vec::new(), vec![0; times.len()]);
    for rows in rows_by_key {
        let open = stored.rows_of(keys.row(rows[0])).into_iter().flatten();
        let open = open.map(|entry| (entry.order.time, entry.due, Piece::Stored(entry.order)));
        let new = rows.iter().map(|&row| (times[row], after(times[row], gap), Piece::Row(row)));
        let mut pieces: Vec<_> = open.chain(new).collect();
        pieces.sort_by_key(|&(start, ..)| start);

        let mut pieces = pieces.into_iter().peekable();
        while let Some(&(start, mut end, _)) = pieces.peek() {
            let (mut absorbed, mut a_row) = (Vec::new(), None);
            while let Some((_, own_end, piece)) = pieces.next_if(|piece| piece.0 <= end.max(start))
            {
                end = end.max(own_end);
                match piece {
                    Piece::Stored(order) => absorbed.push(order),
                    Piece::Row(row) => (burst_of[row], a_row) = (bursts.len(), Some(row)),
                }
            }
            bursts.extend(a_row.map(|row| Burst { row, start, end, absorbed }));
        }
    }
    (bursts, burst_of)
}
