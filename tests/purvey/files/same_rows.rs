//! One function gives the same rows wherever its inputs are.

use purvey::Record;
use purvey::object_store::ObjectStoreExt;
use purvey::prelude::*;
use purvey::record::{schema_of, to_batch};
use purvey::testing::assert_rows_in_any_order;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::folder::{Folder, encoded};
use super::session;
use crate::checks::assert_says;
use crate::fixtures::S3;
use crate::fixtures::place::in_both_places;

in_both_places!(inline_on_disk_and_on_s3,);

#[derive(Clone, Serialize, Deserialize)]
struct Order {
    user_id: i64,
    total: Decimal,
}

#[derive(Clone, Serialize, Deserialize)]
struct User {
    user_id: i64,
    region: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Revenue {
    region: Option<String>,
    total: Decimal,
}

fn revenue(orders: Dataset<Order>, users: Dataset<User>) -> Result<Dataset<Revenue>> {
    let sql =
        "select region, sum(total) as total from orders join users using (user_id) group by 1";
    Sql::new(["orders", "users"], sql).apply((orders, users))?.typed()
}

fn file<T: Record>(name: &str, records: &[T]) -> (String, Vec<u8>) {
    let batch = to_batch(records, &schema_of::<T>().unwrap()).unwrap();
    (name.to_owned(), encoded(name, &batch))
}

async fn inline_on_disk_and_on_s3() {
    let orders = [(1, 1050), (2, 199), (1, 1), (3, 700), (9, 5)]
        .map(|(user_id, cents)| Order { user_id, total: Decimal::new(cents, 2) });
    let users = [(1, Some("north")), (2, Some("north")), (3, None)]
        .map(|(user_id, region)| User { user_id, region: region.map(String::from) });
    let expected = [(Some("north"), 1250), (None, 700)].map(|(region, cents)| Revenue {
        region: region.map(String::from),
        total: Decimal::new(cents, 2),
    });

    let inline = Supplier2::new(Inline::new(orders.clone()), Inline::new(users.clone()), revenue);
    assert_rows_in_any_order(inline.collect(&session()).await.unwrap(), &expected);

    let (folder, s3) = (Folder::new(), S3::start().await);
    for (name, bytes) in [
        file("orders/1.parquet", &orders[..2]),
        file("orders/2 +#.parquet", &orders[2..]),
        file("users.parquet", &users),
        file("users.csv.gz", &users),
    ] {
        folder.put(&name, &bytes);
        let key = purvey::object_store::path::Path::parse(name).unwrap();
        s3.store().put(&key, bytes.into()).await.unwrap();
    }
    for root in [folder.path().display().to_string(), S3::BUCKET.to_owned()] {
        for users in ["users.parquet", "users.csv.gz"] {
            let orders = Files::parquet(format!("{root}/orders")).typed();
            let users = Files::new(format!("{root}/{users}")).typed();
            let rows = Supplier2::new(orders, users, revenue).collect(&s3.session()).await;
            assert_rows_in_any_order(rows.unwrap(), &expected);
        }
    }
    let missing = Files::parquet(s3.url("ordres")).count(&s3.session()).await;
    assert_says(missing.unwrap_err(), &["s3://shop/ordres", "no such"]);
}
