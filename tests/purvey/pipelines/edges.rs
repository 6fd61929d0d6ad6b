//! Chains, graphs, ids and properties.

use insta::assert_snapshot;
use purvey::pipeline::{Incoming, Outcome, Pipeline, Stage, Status};
use purvey::prelude::*;
use purvey::{Collect, Count};
use serde::{Deserialize, Serialize};

use super::{Notes, Order, double, numbers, orders, statuses};
use crate::checks::assert_says;

fn subtract(a: Dataset<i64>, b: Dataset<i64>) -> Result<Dataset<i64>> {
    Sql::new(["a", "b"], "select a.value - b.value as value from a, b").apply((a, b))?.typed()
}

#[tokio::test]
async fn suppliers_transformations_and_consumers_are_stages_as_they_stand() {
    let pipeline = Pipeline::builder("chains")
        .append(numbers([1, 2]))
        .append(double)
        .append(Collect)
        .append(Sql::query("select * from range(5)"))
        .append(Stage::transform(Sql::new(["t"], "select * from t where value > 1")).id("large"))
        .append(Count)
        .build()
        .unwrap();
    assert_eq!(pipeline.ids(), ["Inline", "double", "Collect", "Sql", "large", "Count"]);
    let outcome = pipeline.run(&Session::new()).await.unwrap();
    assert_eq!(outcome.output::<Vec<i64>>().unwrap(), [2, 4]);
    assert_eq!(outcome.output_of::<u64>("Count").unwrap(), 3);
    assert_says(outcome.output::<String>().unwrap_err(), &["Vec<i64> from `Collect`, u64 from"]);
}

#[tokio::test]
async fn inputs_bind_in_the_order_given_and_a_fanned_out_supplier_is_got_once() {
    let gets = Notes::new();
    let noted = gets.clone();
    let ten = Stage::input(move |session: Session| {
        noted.add(());
        async move { numbers([10]).get(&session).await }
    });
    let (ten, twenty) = (ten.id("ten"), Stage::transform(double));
    let by_id = Stage::transform(subtract).id("by_id");
    let pipeline = Pipeline::builder("diamond")
        .edge(&ten, &twenty)
        .edge((&twenty, &ten), subtract)
        .append(Stage::output(Collect).id("typed"))
        .connect("ten", &by_id)
        .connect(&twenty, "by_id")
        .edge(&by_id, Stage::output(Collect).id("connected"))
        .edge((&ten, &twenty), Stage::output_of(subtract, Collect).id("combined"))
        .build()
        .unwrap();
    let outcome = pipeline.run(&Session::new()).await.unwrap();
    let results =
        ["typed", "connected", "combined"].map(|id| outcome.output_of::<Vec<i64>>(id).unwrap());
    assert_eq!(results, [[10], [-10], [-10]]);
    assert_eq!(gets.all().len(), 1);
    assert_says(outcome.output::<Vec<i64>>().unwrap_err(), &["several stages"]);
}

#[tokio::test]
async fn four_inputs_and_any_number() {
    let [a, b, c, d] = [1, 2, 3, 4].map(|n| Stage::input(numbers([n])).id(format!("n{n}")));
    let digits = Sql::new(
        ["a", "b", "c", "d"],
        "select concat(a.value, b.value, c.value, d.value) as value from a, b, c, d",
    );
    let pipeline = Pipeline::builder("wide")
        .edge((&d, &c, &b, &a), digits)
        .append(Stage::output::<String, _>(Collect).by_name())
        .edge([&a, &b, &c], Dataset::union_all)
        .append(Count)
        .build()
        .unwrap();
    let outcome = pipeline.run(&Session::new()).await.unwrap();
    assert_eq!(outcome.output::<Vec<String>>().unwrap(), ["4321"]);
    assert_eq!(outcome.output::<u64>().unwrap(), 3);
}

#[tokio::test]
async fn by_name_lets_a_reader_take_fewer_fields() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Total {
        total: i64,
    }
    fn largest(totals: Dataset<Total>) -> Result<Dataset<Total>> {
        totals.sort(["total desc"])?.limit(1)
    }
    let narrow = || Stage::transform(largest);
    let pipeline =
        Pipeline::builder("p").append(orders()).append(narrow().by_name()).append(Collect);
    let outcome = pipeline.build().unwrap().run(&Session::new()).await.unwrap();
    assert_eq!(outcome.output::<Vec<Total>>().unwrap(), [Total { total: 7 }]);

    let wrong =
        Pipeline::builder("p").append(numbers([1])).append(narrow().by_name()).append(Count);
    let faults = wrong.build().unwrap().check(&Session::new()).await.unwrap_err();
    assert_says(faults, &["stage `largest`", "`total`"]);
}

#[tokio::test]
async fn a_stages_properties_lie_over_the_pipelines() {
    fn scale(numbers: Dataset<i64>) -> Result<Dataset<i64>> {
        let session = numbers.get_session();
        assert_eq!(session.property::<i64>("unknown")?, None);
        let factor: i64 = session.property("factor")?.unwrap();
        numbers.map(move |number| number * factor)
    }
    let pipeline = Pipeline::builder("p")
        .property("factor", "10")
        .append(numbers([1]))
        .append(Stage::transform(scale).id("own").property("factor", "3"))
        .append(scale)
        .append(Collect)
        .build()
        .unwrap();
    let session = Session::new().with_property("factor", "1000");
    let result =
        async |pipeline: Pipeline| pipeline.run(&session).await.unwrap().output::<Vec<i64>>();
    assert_eq!(result(pipeline.clone()).await.unwrap(), [30]);
    assert_eq!(result(pipeline.with_property("factor", "7")).await.unwrap(), [21]);
}

#[tokio::test]
async fn a_pipeline_is_a_stage_of_another() {
    let inner =
        Pipeline::builder("inner").append(Incoming::<i64>::new()).append(double).append(Collect);
    let first = Pipeline::builder("first").append(orders()).append(Count).build().unwrap();
    let first = Stage::pipeline(first);
    let outer = Pipeline::builder("outer")
        .append(numbers([4]))
        .append(Stage::output(inner.build().unwrap()).id("second").after(&first))
        .build()
        .unwrap();
    let outcome = outer.run(&Session::new()).await.unwrap();
    assert_eq!(outcome.output::<Outcome>().unwrap().output::<Vec<i64>>().unwrap(), [8]);
    let inside = outcome.audit().stage("first").and_then(|stage| stage.stage("first")).unwrap();
    assert_eq!(inside.stage("Count").unwrap().rows, Some(3));
    assert_eq!(statuses(outcome.audit(), ["first", "second"]), [Status::Done; 2]);
}

#[tokio::test]
async fn a_stream_reaches_a_consumer_epoch_by_epoch_or_its_own_streaming() {
    let seen = Notes::new();
    let noted = seen.clone();
    let note = move |rows: Dataset| {
        let noted = noted.clone();
        async move { rows.count().await.map(|rows| noted.add(rows)) }
    };
    let ticks = Stage::input(Rate::new(100_000).limit(50));
    let pipeline = Pipeline::builder("p")
        .edge(&ticks, Stage::output(note.clone()).id("plain"))
        .edge(&ticks, Streaming::new(note))
        .build()
        .unwrap();
    let audit = pipeline.run(&Session::new()).await.unwrap().audit().clone();
    assert_eq!(seen.all().iter().sum::<u64>(), 100);
    assert_eq!(["plain", "Streaming"].map(|id| audit.stage(id).unwrap().rows), [Some(50); 2]);
}

#[tokio::test]
async fn describe_and_diagram() {
    fn totals(orders: Dataset<Order>) -> Result<Dataset> {
        orders.aggregate(["region"], ["sum(total) as total"])
    }
    let pipeline = Pipeline::builder("shop")
        .append(Stage::input(orders()).store("https://me:hunter2@shop/\"orders\""))
        .append(totals)
        .append(Count)
        .build()
        .unwrap();
    assert_snapshot!(pipeline.describe(), @r#"
    pipeline shop
      Inline: input Inline<Order> -> Dataset<Order>
        reads https://***@shop/"orders"
      totals: transform totals -> Dataset
        takes Dataset<Order> from Inline
      Count: output Count -> u64
        takes Dataset from totals
    "#);
    assert_snapshot!(pipeline.diagram(&Session::new()).await, @r#"
    flowchart LR
        n0["<b>Inline</b><br/><i>Inline#60;Order#62;</i><br/>id bigint<br/>region string<br/>total bigint"]
        n1["<b>totals</b><br/><i>totals</i><br/>region string<br/>total bigint"]
        n2[["<b>Count</b><br/><i>Count</i>"]]
        s0[("https#58;//#42;#42;#42;#64;shop/#34;orders#34;")]
        s0 --> n0
        n0 --> n1
        n1 --> n2
    "#);
}
