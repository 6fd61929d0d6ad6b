//! What `build` refuses.

use insta::assert_snapshot;
use purvey::Count;
use purvey::pipeline::{Pipeline, PipelineBuilder, Stage};
use purvey::prelude::*;

use super::{double, numbers, orders};

fn said<Last>(builder: PipelineBuilder<Last>) -> String {
    builder.build().unwrap_err().to_string()
}

fn chain() -> PipelineBuilder {
    Pipeline::builder("p").append(numbers([1])).append(double).append(Count)
}

#[test]
fn an_empty_pipeline() {
    assert_snapshot!(said(Pipeline::builder("p")), @r"the pipeline is empty; append a stage");
    assert_snapshot!(said(Pipeline::builder("p").append(numbers([1]))), @r"nothing in the pipeline would run; add an output stage or a factory");
}

#[test]
fn a_cycle() {
    let [a, b, c] = ["a", "b", "c"].map(|id| Stage::transform(double).id(id));
    assert_snapshot!(said(chain().edge(&a, &b).edge(&b, &c).edge(&c, &a)), @r"stage `a`: it waits for itself, in the cycle a -> b -> c -> a");
}

#[test]
fn a_repeated_id() {
    assert_snapshot!(said(chain().append(Stage::input(numbers([2])).id("count"))), @r"stage `count`: there is a stage `Count` already; give one another `id`");
}

#[test]
fn a_repeated_edge() {
    assert_snapshot!(said(chain().connect("Inline", "double")), @r"stage `double`: the edge from `Inline` is drawn twice; leave one out");
}

#[test]
fn a_missing_input_or_one_too_many() {
    let union = Stage::transform(Dataset::<i64>::union);
    assert_snapshot!(said(chain().connect("double", &union)), @"stage `union`: an input is missing: it takes Dataset<i64>, Dataset<i64>, and is given `double`");
    assert_snapshot!(said(chain().connect("Inline", "Count")), @r"stage `Count`: it has too many inputs: it takes Dataset<i64>, and is given `double`, `Inline`");
}

#[test]
fn an_input_stage_with_a_parent() {
    assert_snapshot!(said(chain().connect("double", "Inline")), @r"stage `Inline`: an input stage has no parent, so it cannot read `double`");
}

#[test]
fn an_output_stage_with_a_child() {
    assert_snapshot!(said(chain().connect("Count", "double")), @r"stage `Count`: an output stage gives no rows, so `double` cannot read it");
}

#[test]
fn a_wrong_type() {
    let (orders, again) =
        (Stage::input(orders()).id("orders"), Stage::transform(double).id("again"));
    assert_snapshot!(said(chain().connect(&orders, &again)), @r"stage `again`: input 1 must be Dataset<i64>, and `orders` gives Dataset<Order>; to bind the columns by name, call `by_name`");
}

#[test]
fn an_id_that_is_missing_or_unsafe() {
    let nameless = |numbers: Dataset<i64>| numbers.limit(1);
    let pipeline = chain()
        .append(numbers([1]).boxed())
        .append(nameless)
        .append(Stage::output(Count).id("../up"));
    assert_snapshot!(said(pipeline), @r"
    stage `#4`: a BoxSupplier<i64> has no name to serve as its id; wrap it in a `Stage` and call `id`
    stage `#5`: a closure has no name to serve as its id; wrap it in a `Stage` and call `id`
    stage `../up`: an id names a folder and a topic, so it has 1 to 100 ASCII letters, digits, `_` and `-`, and starts with a letter or a digit
    ");
}

#[test]
fn an_empty_folder_for_checkpoints() {
    assert_snapshot!(said(chain().checkpoints("")), @"option `checkpoints`: it is empty; name a folder");
}

#[test]
fn all_faults_come_at_once() {
    let late = Stage::output::<i64, _>(Count).id("late").after("double");
    assert_snapshot!(said(chain().connect("doubel", &late).connect("Inline", "double")), @r"
    stage `double`: the edge from `Inline` is drawn twice; leave one out
    stage `late`: it cannot come after `double`, which runs only as part of the stages that read it; name an output stage or a factory
    no stage `doubel`; did you mean `double`?
    stage `late`: an input is missing: it takes Dataset<i64>, and is given nothing
    ");
}
