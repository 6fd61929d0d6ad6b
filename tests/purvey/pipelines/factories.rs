//! Factories, and wiring by type.

use std::sync::Arc;

use insta::assert_snapshot;
use purvey::pipeline::{
    Condition, Factory, FolderBuffer, Need, Needs, Pipeline, Repository, RunOptions, Runtime, Stage,
};
use purvey::prelude::*;
use purvey::{Collect, async_trait};
use tokio::sync::Barrier;

use super::{Notes, Order, double, numbers, order, orders};

#[derive(Clone, Debug, PartialEq)]
struct Sum(i64);

/// Loads one region's orders, and saves their totals.
struct Totals(&'static str);

#[async_trait]
impl Factory for Totals {
    type Input = (Dataset<Order>, Repository<i64>);
    type Output = Dataset<i64>;

    fn needs(&self) -> impl Needs<Self::Input> {
        (Need::load_where(Condition::new("region = $region").param("region", self.0)), Need::new())
    }

    async fn process(&self, (orders, _): &Self::Input, _: &Session) -> Result<Dataset<i64>> {
        orders.clone().map(|order| order.total)
    }

    async fn write(&self, input: &Self::Input, totals: &Dataset<i64>, _: &Session) -> Result<()> {
        input.1.save(totals.clone(), SaveMode::Append).await
    }
}

/// Adds up a dataset, and a bonus if there is one.
struct AddUp(fn() -> Need<Dataset<i64>>);

#[async_trait]
impl Factory for AddUp {
    type Input = (Dataset<i64>, Option<i64>);
    type Output = Sum;

    fn needs(&self) -> impl Needs<Self::Input> {
        (self.0(), Need::new().id("bonus").optional())
    }

    async fn process(&self, (numbers, bonus): &Self::Input, _: &Session) -> Result<Sum> {
        Ok(Sum(numbers.clone().collect().await?.into_iter().chain(*bonus).sum()))
    }
}

async fn stored_orders() -> Repository<Order> {
    let repository = Repository::memory("orders");
    orders().write_to(&Session::new(), repository.clone()).await.unwrap();
    repository
}

#[tokio::test]
async fn the_order_follows_from_the_types_and_a_dry_run_writes_nothing() {
    let (totals, session) = (Repository::<i64>::memory("totals"), Session::new());
    let pipeline = Pipeline::builder("shop")
        .factory(AddUp(Need::new))
        .factory(Totals("north"))
        .repository(stored_orders().await)
        .repository(totals.clone())
        .value(1000_i64)
        .build()
        .unwrap();
    let dry = pipeline.run_with(&session, RunOptions::new().dry_run(true)).await.unwrap();
    assert_eq!(dry.output::<Sum>().unwrap(), Sum(6));
    assert_eq!(totals.count(&session).await.unwrap(), 0);

    let outcome = pipeline.run(&session).await.unwrap();
    assert_eq!(totals.collect(&session).await.unwrap(), [5, 1]);
    assert_eq!(outcome.output_of::<Dataset<i64>>("Totals").unwrap().count().await.unwrap(), 2);
    assert_snapshot!(pipeline.describe(), @r"
    pipeline shop
      Totals: factory Totals -> Dataset<i64>
        reads orders: memory
        uses totals: memory
      AddUp: factory AddUp -> Sum
        takes Dataset<i64> from Totals
    ");
    assert_snapshot!(pipeline.diagram(&session).await, @r#"
    flowchart LR
        n0[["<b>AddUp</b><br/><i>AddUp</i><br/>Sum"]]
        n1[["<b>Totals</b><br/><i>Totals</i><br/>value bigint"]]
        s0[("orders#58; memory")]
        s1[("totals#58; memory")]
        n1 --> n0
        s0 --> n1
        n1 <--> s1
    "#);
}

#[tokio::test]
async fn inputs_are_narrowed_by_id_or_producer_and_factories_mix_with_stages() {
    let pipeline = Pipeline::builder("p")
        .repository(stored_orders().await)
        .repository(Repository::<i64>::memory("totals"))
        .value_as("bonus", 100_i64)
        .factory(Totals("south"))
        .append(double)
        .append(Collect)
        .stage(&Stage::factory(AddUp(|| Need::new().made_by::<Totals>())).id("plain"))
        .stage(&Stage::factory(AddUp(|| Need::new().id("double"))).id("doubled"))
        .build()
        .unwrap();
    pipeline.check(&Session::new()).await.unwrap();
    let outcome = pipeline.run(&Session::new()).await.unwrap();
    assert_eq!(
        ["plain", "doubled"].map(|id| outcome.output_of(id).ok()),
        [Some(Sum(107)), Some(Sum(114))]
    );
    assert_eq!(outcome.output::<Vec<i64>>().unwrap(), [14]);

    let only = pipeline.run_with(&Session::new(), RunOptions::new().only("plain")).await.unwrap();
    assert_eq!(only.output::<Sum>().unwrap(), Sum(107));
}

#[test]
fn missing_and_ambiguous_inputs_fail_at_build() {
    let pipeline = Pipeline::builder("p")
        .value_as("first", order(1, "", 1))
        .factory(Totals("north"))
        .stage(&Stage::input(numbers([1])))
        .factory(AddUp(Need::new));
    assert_snapshot!(pipeline.build().unwrap_err(), @r"
    stage `Totals`: it needs a Repository<Order>, and there is none; there is Dataset<i64> from `Inline`, Sum from `AddUp`, Order given as `first`
    stage `Totals`: it needs a Repository<i64>, and there is none; there is Dataset<i64> from `Inline`, Sum from `AddUp`, Order given as `first`
    stage `AddUp`: it needs one Dataset<i64>, and there is Dataset<i64> from `Totals`, Dataset<i64> from `Inline`; choose with `id` or `made_by`
    ");
}

#[tokio::test]
async fn independent_factories_run_concurrently_and_each_goes_through_its_steps() {
    struct Steps(Arc<Barrier>);

    #[async_trait]
    impl Factory for Steps {
        type Input = Notes<&'static str>;
        type Output = u8;

        fn needs(&self) -> impl Needs<Self::Input> {
            Need::new()
        }

        async fn read(&self, notes: Self::Input, _: &Session) -> Result<Self::Input> {
            notes.add("read");
            self.0.wait().await;
            Ok(notes)
        }

        async fn process(&self, notes: &Self::Input, _: &Session) -> Result<u8> {
            notes.add("process");
            self.0.wait().await;
            Ok(1)
        }

        async fn write(&self, notes: &Self::Input, _: &u8, _: &Session) -> Result<()> {
            notes.add("write");
            Ok(())
        }

        async fn get(&self, output: u8, _: &Session) -> Result<u8> {
            Ok(output + 1)
        }
    }
    let (barrier, notes) = (Arc::new(Barrier::new(2)), Notes::<&'static str>::new());
    let [a, b] = ["a", "b"].map(|id| Stage::factory(Steps(Arc::clone(&barrier))).id(id));
    let pipeline = Pipeline::builder("p").value(notes.clone()).stage(&a).stage(&b).build().unwrap();
    assert_eq!(pipeline.run(&Session::new()).await.unwrap().output_of::<u8>("a").unwrap(), 2);
    assert_eq!(notes.all(), ["read", "read", "process", "process", "write", "write"]);
}

#[tokio::test]
async fn factories_read_and_feed_stages_in_every_runtime() {
    let (folder, session) = (crate::plans::folder(&[]), Session::new());
    let (orders, totals) = (stored_orders().await, Repository::<i64>::memory("totals"));
    let pipeline = Pipeline::builder("p")
        .buffer(FolderBuffer::new(folder.path()))
        .repository(orders)
        .repository(totals)
        .factory(Totals("north"))
        .append(double)
        .factory(AddUp(|| Need::new().id("double")))
        .build()
        .unwrap();
    let run = async |runtime| pipeline.run_with(&session, RunOptions::new().runtime(runtime)).await;
    for runtime in [Runtime::Mock, Runtime::Local] {
        assert_eq!(run(runtime).await.unwrap().output::<Sum>().unwrap(), Sum(12));
    }
    let alone = |id: &str| run(Runtime::Cluster { stage: id.into() });
    let (last, ..) = tokio::try_join!(alone("AddUp"), alone("double"), alone("Totals")).unwrap();
    assert_eq!(last.output::<Sum>().unwrap(), Sum(12));
}
