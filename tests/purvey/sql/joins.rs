//! `USING` and `NATURAL`.

use super::{check, check_refused};
use crate::fixtures::place::in_both_places;

in_both_places!(
    a_key_is_matched_table_by_table_and_comes_once,
    the_key_of_an_outer_join_is_never_lost,
    wrong_joins_say_what_is_wrong,
);

async fn a_key_is_matched_table_by_table_and_comes_once() {
    check(&[
        (
            "select * from users join orders using (userid) order by id limit 1",
            "userId|Name|id|total 1|Ann|10|5",
        ),
        (
            "select * from users natural join orders where total = 1",
            "userId|Name|id|total 2|Bo|12|1",
        ),
        (
            "select orders.* from users join orders using (userid) where id = 12",
            "id|USERID|total 12|2|1",
        ),
        (
            "select * from users semi join orders using (userid) order by 1",
            "userId|Name 1|Ann 2|Bo",
        ),
        ("select * from users left anti join orders using (userid)", "userId|Name 3|Cy"),
        ("select * from users right anti join orders using (userid)", "id|USERID|total 13|9|2"),
        ("select count(*) as n from users natural join (select 1 as other)", "n 3"),
    ])
    .await;
}

async fn the_key_of_an_outer_join_is_never_lost() {
    let keys = |kind| {
        format!("select distinct userid from users {kind} join orders using (userid) order by 1")
    };
    check(&[
        (&keys("left"), "userId 1 2 3"),
        (&keys("right"), "userId 1 2 9"),
        (&keys("full"), "userId 1 2 3 9"),
        (
            "select userid, users.userid as u, count(id) as n from users full join orders using (userid) \
             where userid > 2 group by userid, users.userid order by userid",
            "userId|u|n 3|3|0 9|null|1",
        ),
        (
            "select userid, tag from users full join orders using (userid) \
             full join (values (9, 'a'), (20, 'b')) t (userid, tag) using (userid) \
             where tag is not null order by 1",
            "userId|tag 9|a 20|b",
        ),
    ])
    .await;
}

async fn wrong_joins_say_what_is_wrong() {
    check_refused(&[
        ("from users join orders using (name)", "no column `name` on the right of the join"),
        ("from users join users using (name)", "two tables are called `users`"),
        ("from users, users", "two tables are called `users`"),
        ("select id from users semi join orders using (userid)", "no column `id`"),
        ("from users u, unnest([u.userid])", "write `select unnest(list)"),
    ])
    .await;
}
