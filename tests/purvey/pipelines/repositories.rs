//! Repositories, in memory and in files.

use std::collections::BTreeMap;
use std::sync::Mutex;

use insta::assert_snapshot;
use purvey::pipeline::{Condition, Repositories, Repository, Storage};
use purvey::prelude::*;
use purvey::{Error, async_trait};
use serde::{Deserialize, Serialize};

use super::{Order, order, orders};
use crate::checks::assert_says;
use crate::plans::folder;

const CONFIG: &str = r#"
[repositories.orders]
type = "files"
path = "data/orders.csv"
delimiter = ";"
save_mode = "overwrite"

[environments.test.repositories.orders]
type = "memory"

[environments.prod.repositories.orders]
path = "${PURVEY_UNSET:archive}/orders"
format = "csv"
partition_by = ["region"]
"#;

/// A storage of a user's own.
#[derive(Default)]
struct Shelf(Mutex<Option<Vec<Order>>>);

#[async_trait]
impl Storage for Shelf {
    fn describe(&self) -> String {
        "a shelf".into()
    }

    async fn read(&self, session: &Session) -> Result<Dataset> {
        let nothing = Error::not_found(self.describe(), "it is empty");
        let orders = self.0.lock().unwrap().clone().ok_or(nothing)?;
        Inline::new(orders).untyped().get(session).await
    }

    async fn write(&self, rows: Dataset, mode: Option<SaveMode>) -> Result<()> {
        let orders = rows.typed::<Order>()?.collect().await?;
        match (&mut *self.0.lock().unwrap(), mode) {
            (shelf @ None, _) | (shelf, Some(SaveMode::Overwrite)) => *shelf = Some(orders),
            _ => return Err(Error::external("the shelf is taken")),
        }
        Ok(())
    }
}

async fn all(repository: &Repository<Order>) -> Vec<Order> {
    repository.clone().sort(["id"]).collect(&Session::new()).await.unwrap()
}

async fn dataset(orders: impl IntoIterator<Item = Order>) -> Dataset<Order> {
    Inline::new(orders).get(&Session::new()).await.unwrap()
}

#[tokio::test]
async fn every_storage_saves_finds_deletes_and_upserts() {
    let (folder, session) = (folder(&[("config.toml", CONFIG)]), Session::new());
    let configured = |environment| {
        let config = Repositories::load(folder.path().join("config.toml"), environment);
        config.unwrap().get::<Order>("orders").unwrap()
    };
    let parquet = Repository::files("orders", folder.path().join("plain"));
    let own = Repository::new("orders", Shelf::default());
    for repository in
        [configured(None), configured(Some("test")), configured(Some("prod")), parquet, own]
    {
        repository.upsert(dataset([order(9, "", 9)]).await, ["id"]).await.unwrap();
        let refused = repository.save(dataset([]).await, SaveMode::Error).await;
        assert!(refused.is_err(), "{repository:?}");
        let rows = [order(1, "north", 5), order(2, "", 7), order(3, "o'hare", 1)];
        repository.save(dataset(rows.clone()).await, SaveMode::Overwrite).await.unwrap();
        assert_eq!(all(&repository).await, rows);

        let at = |region: &str| Condition::new("region = $region -- why").param("region", region);
        let found = repository.find_by(&session, at("o'hare")).await.unwrap();
        assert_eq!(found.collect().await.unwrap(), [order(3, "o'hare", 1)]);

        repository.delete(&session, at("north")).await.unwrap();
        assert_eq!(all(&repository).await, rows[1..]);

        let new = [order(4, "", 70), order(5, "west", 2)];
        repository.upsert(dataset(new.clone()).await, ["region"]).await.unwrap();
        assert_eq!(all(&repository).await, [rows[2].clone(), new[0].clone(), new[1].clone()]);

        repository.delete(&session, "true").await.unwrap();
        assert_eq!(all(&repository).await, []);
    }
    let csv = std::fs::read_to_string(folder.path().join("data/orders.csv")).unwrap();
    assert_eq!(csv, "id;region;total\n");
    assert!(folder.path().join("archive/orders").is_dir());
}

#[tokio::test]
async fn a_condition_is_pushed_down_to_the_scan() {
    let (folder, session) = (folder(&[]), Session::new());
    let path = folder.path().join("orders").display().to_string();
    orders().write_to(&session, WriteFiles::parquet(&path).partition_by(["region"])).await.unwrap();
    let condition = Condition::new("region = $region").param("region", "south");
    let found = Repository::<Order>::files("orders", path).find_by(&session, condition).await;
    assert_eq!(found.unwrap().collect().await.unwrap(), [order(2, "south", 7)]);
    assert_eq!(session.counters().get(purvey::Counters::ROWS_READ), 1);
}

#[tokio::test]
async fn a_rewrite_that_fails_or_would_lose_something_changes_nothing() {
    let wide = "id,region,total,note\n1,north,5,keep me\n";
    let folder = folder(&[("wide.csv", wide), ("plain.csv", "id,region,total\n1,north,0\n")]);
    let at = |name| Repository::<Order>::files("orders", folder.path().join(name));
    let session = Session::new();

    let refused = at("wide.csv").delete(&session, "id = 2").await.unwrap_err();
    assert_says(refused, &["would lose the column `note`"]);
    assert_eq!(std::fs::read_to_string(folder.path().join("wide.csv")).unwrap(), wide);

    let plain = at("plain.csv");
    assert_says(plain.delete(&session, "id / total = 1").await.unwrap_err(), &["zero"]);
    let twice = dataset([order(2, "", 1), order(2, "", 2)]).await;
    assert_says(plain.upsert(twice, ["id"]).await.unwrap_err(), &["two of the records", "2"]);
    assert_eq!(all(&plain).await, [order(1, "north", 0)]);
}

#[tokio::test]
async fn a_rewrite_loses_no_member_at_any_depth() {
    #[derive(Serialize, Deserialize)]
    struct Address {
        city: String,
    }
    #[derive(Serialize, Deserialize)]
    struct User {
        home: Option<Address>,
        past: Option<Vec<Address>>,
        named: Option<BTreeMap<String, Address>>,
    }
    let delete_none = async |line: &str| {
        let folder = folder(&[("users.jsonl", line)]);
        let users = Repository::<User>::files("users", folder.path().join("users.jsonl"));
        users.delete(&Session::new(), "false").await
    };
    for (line, lost) in [
        (r#"{"home": {"city": "Oslo", "zip": 1}}"#, "`home.zip`"),
        (r#"{"past": [{"city": "Oslo", "zip": 1}]}"#, "`past.zip`"),
        (r#"{"named": {"work": {"city": "Oslo", "zip": 1}}}"#, "`named.work.zip`"),
    ] {
        assert_says(delete_none(line).await.unwrap_err(), &["would lose", lost]);
    }
    delete_none(r#"{"home": {"city": "Oslo"}, "named": {"work": {"city": "Bern"}}}"#)
        .await
        .unwrap();
}

#[tokio::test]
async fn rows_with_other_members_are_not_added_to_the_stored_ones() {
    let (repository, session) = (Repository::<Row>::memory("rows"), Session::new());
    let rows = async |members: &str| {
        let query = format!("select 1 as id, named_struct({members}) as s");
        Sql::query(query).get(&session).await.unwrap()
    };
    repository.save(rows("'a', 1, 'b', 2").await, SaveMode::Append).await.unwrap();
    for (members, path) in [("'a', 1, 'c', 2", "`s.b`"), ("'a', 1, 'b', 2, 'c', 3", "`s.c`")] {
        let saved = repository.save(rows(members).await, SaveMode::Append).await;
        assert_says(saved.unwrap_err(), &[path]);
        assert_says(repository.upsert(rows(members).await, ["id"]).await.unwrap_err(), &[path]);
    }
}

#[tokio::test]
async fn a_rewrite_does_not_null_a_column_that_the_schema_leaves_out() {
    let config =
        "repositories.a = { type = 'files', path = 'a.csv', schema = 'id long, total long' }";
    let folder = folder(&[("config.toml", config), ("a.csv", "id,region,total\n1,north,5\n")]);
    let repositories = Repositories::load(folder.path().join("config.toml"), None).unwrap();
    let refused = repositories.get::<Order>("a").unwrap().delete(&Session::new(), "false").await;
    assert_says(refused.unwrap_err(), &["would lose the column `region`", "`schema`"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn upserts_that_race_lose_nothing() {
    let repository = Repository::<Order>::memory("orders");
    let upsert = |id| {
        let repository = repository.clone();
        tokio::spawn(
            async move { repository.upsert(dataset([order(id, "", 0)]).await, ["id"]).await },
        )
    };
    for each in (0..6).map(upsert).collect::<Vec<_>>() {
        each.await.unwrap().unwrap();
    }
    assert_eq!(all(&repository).await.len(), 6);
}

#[tokio::test]
async fn a_wrong_configuration_says_where() {
    let wrong = CONFIG.replace("partition_by", "partiton_by").replace("overwrite", "replace");
    let dated = "repositories.a = { type = 'files', path = 'a.csv', date_format = '%d/%m/%Y' }";
    let folder = folder(&[("wrong.toml", &wrong), ("dated.toml", dated)]);
    let load = |name, environment| Repositories::load(folder.path().join(name), environment);
    let said = |environment| {
        let faults = load("wrong.toml", Some(environment)).unwrap_err().to_string();
        faults.replace(&format!("{}/", folder.path().display()), "")
    };
    assert_snapshot!(said("prod"), @r"
    wrong.toml:6: repositories.orders.save_mode: `replace` is not a save mode; known are `error`, `ignore`, `append`, `overwrite`, `overwrite_partitions`
    wrong.toml:14: repositories.orders.partiton_by: unknown key; did you mean `partition_by`?
    ");
    assert_snapshot!(said("prd"), @r"wrong.toml: no environment `prd`; did you mean `prod`?");

    let dated = load("dated.toml", None).unwrap();
    assert_says(dated.get::<Order>("b").unwrap_err(), &["no repository `b`"]);
    let saved = dated.get("a").unwrap().save(dataset([]).await, SaveMode::Overwrite).await;
    assert_says(saved.unwrap_err(), &["`date_format`", "cannot be written"]);
}
