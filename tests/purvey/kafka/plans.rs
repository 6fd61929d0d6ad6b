//! The `kafka` types of plan files.

use purvey::pipeline::Plan;

use super::site::{Sent, Site, closed_port, record};
use crate::checks::assert_says;
use crate::plans::Paper;

async fn printed(site: &Site, topic: &str, keys: &str) -> String {
    let paper = Paper::default();
    let plan = Plan::text(format!(
        "consumers.out = {{ type = 'print', from = 'in', format = 'csv' }}
         [suppliers.in]
         type = 'kafka'
         brokers = '{}'
         topics = ['{topic}']
         {keys}",
        site.address
    ));
    plan.output(paper.clone()).run().await.unwrap();
    paper.text()
}

#[tokio::test]
async fn a_plan_reads_between_positions() {
    let site = Site::any();
    let topic = site.topic("a.b", 1).await;
    let timed = |n: i64| Sent { millis: Some(n * 1000), ..record(0, format!(r#"{{"n":{n}}}"#)) };
    site.send(&topic, [timed(1), timed(2), timed(3), record(0, "broken")]).await;

    let keys = "schema = 'n int'\nstream = false\nbad_rows = 'skip'\nkeep = { at = 'offset' }";
    assert_eq!(printed(&site, &topic, keys).await, "n,at\n1,0\n2,1\n3,2\n");
    let keys = format!(
        "format = 'json'\nschema = 'n int'\nkeep = ['partition']\ntimeout = '1m'
         start = 1970-01-01T00:00:02Z\nend = {{ '{topic}' = {{ 0 = 3 }} }}
         properties = {{ fetch.wait.max.ms = 10, 'client.id' = 'shop' }}"
    );
    assert_eq!(printed(&site, &topic, &keys).await, "n,partition\n2,0\n3,0\n");
    let keys = "format = 'raw'\nschema = 'offset int'\nend = '1970-01-01 00:00:02'";
    assert_eq!(printed(&site, &topic, keys).await, "offset\n0\n");
}

#[tokio::test]
async fn a_plan_writes_bounded_rows() {
    let site = Site::any();
    let topic = site.topic("out", 1).await;
    let plan = Plan::text(format!(
        "suppliers.in = {{ type = 'inline', rows = [{{ id = 1, name = 'Ann', trace = 'x' }}] }}
         [consumers.out]
         type = 'kafka'
         from = 'in'
         brokers = ['{}']
         topic = '{topic}'
         key = 'id'
         headers = ['trace']
         exactly_once = true
         properties = {{ compression.type = 'zstd' }}",
        site.address
    ));
    plan.run().await.unwrap();
    let written = site.select(&topic, "key::string as k, value::string, headers").await;
    assert_eq!(written, [r#"1|{"id":1,"name":"Ann"}|[{key: trace, value: 78}]"#]);
}

#[tokio::test]
async fn check_finds_faults_with_no_broker() {
    let address = closed_port();
    let check = async |supplier: &str, consumer: &str| {
        let plan = Plan::text(format!(
            "suppliers.in = {{ type = 'kafka', brokers = '{address}', stream = false, {supplier} }}
             consumers.out = {{ type = 'kafka', from = 'in', brokers = '{address}', {consumer} }}"
        ));
        plan.check().await
    };
    check("pattern = 'a.*'", "topic = 'b', format = 'raw', key = 'key'").await.unwrap();
    let cases = [
        ("topcs = ['a']", "topic = 'b'", "did you mean `topics`?"),
        ("topics = ['a'], pattern = 'a'", "topic = 'b'", "not both"),
        ("topics = ['a'], start = 'soon'", "topic = 'b'", "earliest, latest, committed"),
        ("topics = ['a'], format = 'avro'", "topic = 'b'", "json, csv, text or raw"),
        ("topics = ['a'], properties = { group.id = 'g' }", "topic = 'b'", "set `group`"),
        ("topics = ['a']", "key = 'key'", "`topic` is missing"),
        ("topics = ['a']", "topic = 'b', key = 'kye'", "did you mean `key`?"),
    ];
    for (supplier, consumer, says) in cases {
        assert_says(check(supplier, consumer).await.expect_err(says), &[says]);
    }
}

#[tokio::test]
async fn a_plan_streams_from_topic_to_topic_and_resumes() {
    let site = Site::any();
    let (from, to) = (site.topic_of([r#"{"n":1}"#]).await, site.topic("to", 1).await);
    let folder = tempfile::tempdir().unwrap();
    let plan = Plan::text(format!(
        "suppliers.in = {{ type = 'kafka', brokers = '{0}', topics = ['{from}'], schema = 'n int' }}
         suppliers.tens = {{ type = 'sql', query = 'select n * 10 from \"in\"' }}
         [consumers.out]
         type = 'kafka'
         from = 'tens'
         brokers = '{0}'
         topic = '{to}'
         format = 'text'
         exactly_once = true
         marker_topic = '{to}-markers'
         checkpoint = 'state'
         trigger = 'drain'",
        site.address
    ));
    let plan = plan.folder(folder.path());
    plan.run().await.unwrap();
    site.fill(&from, 0, [r#"{"n":2}"#]).await;
    plan.run().await.unwrap();
    assert_eq!(site.texts(&to).await, ["10", "20"]);
}
