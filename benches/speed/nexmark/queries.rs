//! The queries of Nexmark. A column `moment` says when a row of the answer happened.

use purvey::OutputMode::{self, Append, Complete};

pub struct Query {
    pub name: &'static str,
    pub mode: OutputMode,
    pub text: &'static str,
}

pub const QUERIES: [Query; 9] = [
    Query {
        name: "q0, pass through",
        mode: Append,
        text: "select auction, bidder, price, date_time as moment, extra from bid",
    },
    Query {
        name: "q1, currency",
        mode: Append,
        text: "select auction, bidder, 0.908 * price as price, date_time as moment, extra from bid",
    },
    Query {
        name: "q2, selection",
        mode: Append,
        text: "select auction, price from bid where auction % 123 = 0",
    },
    Query {
        name: "q3, local items",
        mode: Append,
        text: "select name, city, state, auction.id
               from auction join person on seller = person.id
               where category = 10 and state in ('or', 'id', 'ca')",
    },
    // An aggregate cannot follow one whose rows still change. So the auction's time is a key, and
    // the join says how long an auction may last, which lets the watermark close each one.
    Query {
        name: "q4, average price",
        mode: Complete,
        text: "with won as (
                   select a.id, a.category, a.date_time, max(b.price) as price
                   from auction a join bid b on a.id = b.auction
                   where b.date_time between a.date_time and a.expires
                     and b.date_time <= a.date_time + interval '1 second'
                   group by a.id, a.category, a.date_time)
               select category, avg(cast(price as decimal(20, 0))) as price from won group by category",
    },
    Query {
        name: "q5, hot items",
        mode: Append,
        text: "with counts as (
                   select window_end, auction, count(*) as bids
                   from hop(bid, date_time, '2 seconds', '10 seconds') group by window_end, auction),
               ranked as (
                   select *, rank() over (partition by window_end order by bids desc) as place
                   from counts)
               select window_end as moment, auction, bids from ranked where place = 1",
    },
    Query {
        name: "q7, highest bid",
        mode: Append,
        text: "with highest as (
                   select window_end, max(price) as price
                   from tumble(bid, date_time, '10 seconds') group by window_end)
               select auction, bid.price, bidder, date_time as moment, extra
               from bid join highest on bid.price = highest.price
               where date_time between window_end - interval '10 seconds' and window_end",
    },
    Query {
        name: "q8, new users",
        mode: Append,
        text: "with people as (
                   select id, name, window_start
                   from tumble(person, date_time, '10 seconds') group by id, name, window_start),
               sellers as (
                   select seller, window_start
                   from tumble(auction, date_time, '10 seconds') group by seller, window_start)
               select id, name, people.window_start as moment
               from people join sellers on id = seller and people.window_start = sellers.window_start",
    },
    Query {
        name: "q11, user sessions",
        mode: Append,
        text: "select bidder, count(*) as bids, window_start as moment, window_end
               from session(bid, date_time, '10 seconds', bidder)
               group by bidder, window_start, window_end",
    },
];
