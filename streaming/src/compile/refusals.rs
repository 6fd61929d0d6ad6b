//! Why a query cannot be a stream, and what to do instead.

use datafusion::logical_expr::LogicalPlan;
use purvey_core::stream::OutputMode;
use purvey_core::{Error, Result};

const DECLARE_TIME: &str = "declare the event time with `watermark(column, delay)`";

pub(super) fn check_output(given: OutputMode, wanted: OutputMode) -> Result<()> {
    match (given, wanted) {
        (OutputMode::Append, OutputMode::Complete) => Err(Error::unstreamable(
            "output mode `complete` gives the whole result in each epoch, which only a query that \
             ends in a `GROUP BY` with no session window keeps",
            "use output mode `append`",
        )),
        (OutputMode::Append, _) => Ok(()),
        _ if given == wanted => Ok(()),
        _ => Err(Error::unstreamable(
            format!(
                "the rows come from a stream in output mode `{given}`, so they are not `{wanted}`"
            ),
            format!("use output mode `{given}`"),
        )),
    }
}

pub(super) fn sort() -> Error {
    Error::unstreamable(
        "an endless stream cannot be sorted, because a row that belongs first may always follow",
        "leave out `ORDER BY`, sort an aggregate in output mode `complete`, \
         or rank within finished windows with `row_number() over (partition by window_end ...)`",
    )
}

pub(super) fn ranking() -> Error {
    Error::unstreamable(
        "a ranking or other window function (`OVER`) on an endless stream would never finish, \
         unless it is partitioned by an event time",
        format!("{DECLARE_TIME}, and put `window_start` or `window_end` in its `PARTITION BY`"),
    )
}

pub(super) fn endless_aggregate() -> Error {
    Error::unstreamable(
        "in output mode `append` a group comes out when it is finished, and the groups of this \
         aggregate can never finish, because no key is a window with a watermark",
        format!(
            "use `Streaming` with output mode `update` or `complete`, or {DECLARE_TIME} and group \
             by the `window_start` or `window_end` of `tumble`, `hop` or `session`"
        ),
    )
}

pub(super) fn endless_session(time: &str) -> Error {
    Error::unstreamable(
        format!("a session window can never finish, because `{time}` has no watermark"),
        DECLARE_TIME,
    )
}

pub(super) fn after_updates(step: &str) -> Error {
    Error::unstreamable(
        format!(
            "{step} cannot follow an aggregate whose groups keep updating, because nothing takes \
             back the rows that it has had"
        ),
        format!(
            "{DECLARE_TIME} and group the earlier aggregate by a window, so that its groups \
             finish, or do the later step on the stream's output"
        ),
    )
}

pub(super) fn may_fail_later(step: &str) -> Error {
    Error::unstreamable(
        format!(
            "in output mode `update` a group could pass {step} and later fail it, and nothing \
             retracts a row"
        ),
        "use output mode `complete`, or `append` with a window, or a condition that stays true, \
         such as `count(*) > 1`",
    )
}

pub(super) fn mixed_union() -> Error {
    Error::unstreamable(
        "in output mode `complete` each input of a union must end in a `GROUP BY` over a stream",
        "aggregate after the union, or use output mode `update`",
    )
}

pub(super) fn ordered_distinct() -> Error {
    Error::unstreamable(
        "`DISTINCT ON` with `ORDER BY` cannot run on a stream, because a row that comes first in \
         that order may arrive after another has come out",
        "leave out `ORDER BY` to get the row that arrives first, \
         or group by the key with `first_value(column order by ...)`",
    )
}

pub(super) fn grouping_sets() -> Error {
    Error::unstreamable(
        "`GROUPING SETS`, `ROLLUP` and `CUBE` do not run on a stream",
        "write one `GROUP BY` for each set, and join them with `UNION ALL`",
    )
}

pub(super) fn unbounded_outer_join() -> Error {
    Error::unstreamable(
        "an outer or anti join of two streams with no time bound can never tell that a row has no \
         match",
        format!(
            "{DECLARE_TIME} on both, and join on equal windows or bound the times in `ON`: \
             `r.ts between l.ts and l.ts + interval '1 minute'`"
        ),
    )
}

pub(super) fn outer_table() -> Error {
    Error::unstreamable(
        "an outer or anti join can never tell that a row of the table has no match in an endless \
         stream",
        "use an inner join, or one that is outer on the stream's side only",
    )
}

pub(super) fn not_in() -> Error {
    Error::unstreamable(
        "on a stream, `NOT IN` over values that may be null needs a table's one column, with no \
         reference to the outer query",
        "write it with `NOT EXISTS`",
    )
}

pub(super) fn subquery() -> Error {
    Error::unstreamable(
        "this subquery reads a stream, so its result is never final",
        "write it as a join, or as an `EXISTS` or `IN` that stands by itself in `WHERE`",
    )
}

pub(super) fn unknown_step(plan: &LogicalPlan) -> Error {
    Error::unstreamable(
        format!("the step `{}` cannot run on a stream", plan.display()),
        "do it on each epoch, in the consumer that `Streaming::new` is given",
    )
}
