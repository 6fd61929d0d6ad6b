//! `Rate`, `Feed`, and sources of a user's own.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use futures::FutureExt;
use purvey::arrow::datatypes::SchemaRef;
use purvey::prelude::*;
use purvey::stream::{Part, ReadContext, ReadStatus, StreamReader, StreamSource, supplier};
use purvey::testing::{Law, Stepper, TestStream, check_source};
use purvey::{Count, async_trait, record};

use super::events::{Event, Inputs, event, query_over, texts, to_channel};
use crate::checks::assert_says;

#[tokio::test]
async fn our_sources_keep_the_contract() {
    let session = Session::new();
    let rate = Rate::new(2).limit(5).starting_at(UNIX_EPOCH).get(&session).await.unwrap();
    assert_eq!(texts(&check_source(&rate).await.unwrap()), ["0|0", "0|1", "1|2", "1|3", "2|4"]);

    let feed = Feed::<i64>::new();
    feed.push([1, 2]).await.unwrap();
    feed.push([3]).await.unwrap();
    let rows = check_source(&feed.get(&session).await.unwrap()).await.unwrap();
    assert_eq!(texts(&rows), ["1", "2", "3"]);

    let rows = check_source(&TestStream::of([7_i64]).get(&session).await.unwrap()).await.unwrap();
    assert_eq!(texts(&rows), ["7"]);
    assert_says(Rate::new(0).get(&session).await.unwrap_err(), &["rows_per_second", "at least 1"]);
}

#[tokio::test]
async fn a_rate_gives_the_same_rows_after_a_crash() {
    let mut stream =
        Stepper::new(Rate::new(1_000_000).get(&Session::new()).await.unwrap().limit(3).unwrap());
    let times = |rows: Vec<Row>| -> Vec<chrono::DateTime<chrono::Utc>> {
        rows.iter().map(|row| row.get("timestamp").unwrap()).collect()
    };
    let lost = times(stream.crash().await.unwrap());
    assert!(!lost.is_empty());
    assert_eq!(times(stream.step().await.unwrap()), lost);
}

#[tokio::test(start_paused = true)]
async fn a_full_feed_holds_a_push_back_until_an_epoch_commits() {
    let feed = Feed::<i64>::with_capacity(2);
    let mut stream = Stepper::new(feed.get(&Session::new()).await.unwrap());
    stream.step().await.unwrap();
    feed.push([1, 2]).await.unwrap();
    let mut held = tokio::spawn(feed.push([3]));
    assert!(tokio::time::timeout(Duration::from_secs(60), &mut held).await.is_err());
    assert_eq!(stream.step().await.unwrap(), [1, 2]);
    held.await.unwrap().unwrap();
    assert_eq!(stream.step().await.unwrap(), [3]);
}

#[tokio::test]
async fn an_acknowledged_push_outlives_its_process_and_a_damaged_one_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let open = async |feed: &Feed<i64>| {
        Stepper::new(feed.get(&Session::new()).await.unwrap()).checkpoint(folder.path())
    };
    let feed = Feed::new();
    let mut stream = open(&feed).await;
    for number in 1..=3 {
        feed.push([number]).await.unwrap();
        assert_eq!(stream.step().await.unwrap(), [number]);
    }
    feed.push([4]).await.unwrap();
    drop(stream);
    assert_says(feed.push([0]).await.unwrap_err(), &["has stopped"]);
    let log = folder.path().join("sources/0");
    assert_eq!(log.read_dir().unwrap().count(), 2);

    let last = log.join(format!("{:020}", 3));
    let whole = std::fs::read(&last).unwrap();
    std::fs::write(&last, &whole[1..]).unwrap();
    assert_says(open(&Feed::new()).await.step().await.unwrap_err(), &["damaged", "feed"]);
    std::fs::write(&last, whole).unwrap();

    let feed = Feed::new();
    feed.push([5]).await.unwrap();
    assert_eq!(open(&feed).await.step().await.unwrap(), [4, 5]);
}

#[tokio::test]
async fn a_feed_has_one_query_and_takes_nothing_once_closed() {
    let (feed, session, (consumer, mut epochs)) =
        (Feed::<i64>::new(), Session::new(), to_channel());
    let query = feed.clone().untyped().write_to(&session, Streaming::new(consumer)).await.unwrap();
    assert_says(
        feed.write_to(&session, Streaming::new(Count)).await.unwrap_err(),
        &["one query at a time"],
    );
    feed.push([1]).await.unwrap();
    assert_eq!(epochs.recv().await.unwrap().1, ["1"]);
    feed.close().await.unwrap();
    assert!(query.wait().await.unwrap().ended);
    assert_says(feed.push([2]).await.unwrap_err(), &["closed"]);
}

/// Partitions of events at these seconds. An epoch takes one event from each.
#[derive(Clone)]
struct Partitioned {
    seconds: Arc<Vec<Vec<i64>>>,
    read: usize,
    forgets_its_position: bool,
    is_stuck: bool,
    mode: OutputMode,
    /// How far its own watermark moves with each epoch, in seconds.
    own_watermark: Option<i64>,
}

impl Partitioned {
    fn new(seconds: &[&[i64]]) -> Self {
        let seconds = Arc::new(seconds.iter().map(|partition| partition.to_vec()).collect());
        Self {
            seconds,
            read: 0,
            forgets_its_position: false,
            is_stuck: false,
            mode: OutputMode::Append,
            own_watermark: None,
        }
    }

    fn dataset(self) -> Dataset {
        supplier(self).get(&Session::new()).now_or_never().unwrap().unwrap()
    }
}

#[async_trait]
impl StreamSource for Partitioned {
    type Reader = Self;

    fn name(&self) -> String {
        "partitions".into()
    }

    fn schema(&self) -> Result<SchemaRef> {
        record::schema_of::<Event>()
    }

    fn output_mode(&self) -> OutputMode {
        self.mode
    }

    fn event_times(&self) -> Vec<String> {
        self.own_watermark.iter().map(|_| "ts".into()).collect()
    }

    fn keys(&self) -> Vec<String> {
        vec!["k".into()]
    }

    async fn open(&self, _: ReadContext, position: Option<usize>) -> Result<Self> {
        Ok(Self {
            read: position.filter(|_| !self.forgets_its_position).unwrap_or(0),
            ..self.clone()
        })
    }
}

#[async_trait]
impl StreamReader for Partitioned {
    type Position = usize;
    type Range = usize;

    async fn look(&mut self) -> Result<()> {
        Ok(())
    }

    async fn next(&mut self) -> Result<Option<usize>> {
        Ok((!self.status().behind.is_empty()).then_some(self.read))
    }

    fn advance(&mut self, range: &usize) {
        self.read = range + usize::from(!self.is_stuck);
    }

    fn position(&self) -> usize {
        self.read
    }

    async fn read(&mut self, range: &usize) -> Result<Vec<Part>> {
        let part = |(name, seconds): (usize, &Vec<i64>)| {
            let rows = [event("a", 1, *seconds.get(*range)?)];
            Some(Part::records(&rows).unwrap().in_partition(name.to_string()))
        };
        Ok(self.seconds.iter().enumerate().filter_map(part).collect())
    }

    fn status(&self) -> ReadStatus {
        let behind = (0..self.seconds.len()).filter(|&at| self.seconds[at].len() > self.read);
        let status = ReadStatus::new().behind(behind.map(|at| at.to_string()));
        let watermark = self.own_watermark.map(|step| self.read as i64 * step * 1_000_000);
        watermark.into_iter().fold(status, |status, time| status.watermark("ts", time))
    }
}

#[tokio::test]
async fn the_watermark_waits_for_a_partition_with_a_backlog_and_not_for_one_without() {
    let source = Partitioned::new(&[&[5], &[100, 200], &[10, 20, 30, 40]]).dataset();
    let mut stream = Stepper::new(source.watermark("ts", Duration::from_secs(1)).unwrap());
    for second in [9, 19, 29, 199] {
        stream.step().await.unwrap();
        assert_eq!(
            stream.epoch().unwrap().watermarks,
            BTreeMap::from([("ts".into(), second * 1_000_000)])
        );
        stream.restart();
    }
}

#[tokio::test]
async fn a_watermark_after_state_makes_no_row_of_an_uneven_backlog_late() {
    let firsts = Partitioned::new(&[&[100, 200], &[10, 20, 30]]).dataset().distinct().unwrap();
    let sql = "select window_end from tumble(t, ts, '10 seconds') group by 1";
    let windows = firsts.watermark("ts", Duration::ZERO).unwrap().sql("t", sql).unwrap();
    let (mut stream, mut rows) = (Stepper::new(windows), Vec::new());
    for _ in 0..3 {
        rows.extend(stream.step().await.unwrap());
    }
    assert_eq!(texts(&rows), ["110", "20", "30", "40"]);
}

#[tokio::test]
async fn a_source_of_whole_results_keeps_its_last_one_while_another_has_news() {
    let whole = |seconds| {
        Partitioned { mode: OutputMode::Complete, ..Partitioned::new(&[seconds]) }.dataset()
    };
    let both = whole(&[1]).union(whole(&[2, 3])).unwrap().select(["ts"]).unwrap();
    assert_says(
        Stepper::new(both.clone()).step().await.unwrap_err(),
        &["use output mode `complete`"],
    );
    let mut stream = Stepper::new(both).output_mode(OutputMode::Complete);
    assert_eq!(texts(&stream.step().await.unwrap()), ["1", "2"]);
    stream.restart();
    assert_eq!(texts(&stream.step().await.unwrap()), ["1", "3"]);
}

#[tokio::test]
async fn the_kit_finds_a_broken_source_and_a_broken_law() {
    let source = Partitioned::new(&[&[1, 2], &[3]]);
    assert_eq!(check_source(&source.clone().dataset()).await.unwrap().len(), 3);
    let stuck = Partitioned { is_stuck: true, ..source.clone() }.dataset();
    assert_says(check_source(&stuck).await.unwrap_err(), &["`advance` must move past"]);
    let forgetful = Partitioned { forgets_its_position: true, ..source }.dataset();
    assert_says(check_source(&forgetful).await.unwrap_err(), &["did not resume with the rest"]);

    let backwards = TestStream::of((0..20).map(|at| event("a", 1, 1_000 - 50 * at)));
    let sql = "select window_end, count(*) from tumble(l, ts, '10 seconds') group by 1";
    let query = Inputs { l: backwards, ..Inputs::default() }.query(sql);
    let error = Law::new().check(&Session::new(), query).await.unwrap_err();
    assert_says(error, &["with seed", "rows were late", "missing"]);
    let on_rate = query_over(Rate::new(1).boxed(), Rate::new(1).boxed(), "select * from l");
    assert_says(Law::new().check(&Session::new(), on_rate).await.unwrap_err(), &["`TestStream`"]);
}

#[tokio::test]
async fn a_sources_own_watermark_closes_windows() {
    let source = Partitioned { own_watermark: Some(5), ..Partitioned::new(&[&[90, 7]]) }.dataset();
    let sql = "select window_end, count(*) from tumble(t, ts, '10 seconds') group by 1";
    let mut stream = Stepper::new(source.sql("t", sql).unwrap());
    assert!(stream.step().await.unwrap().is_empty());
    assert_eq!(texts(&stream.step().await.unwrap()), ["10|1"]);
}

#[tokio::test]
async fn a_source_of_updates_can_be_filtered_by_its_keys_alone() {
    let updates = Partitioned { mode: OutputMode::Update, ..Partitioned::new(&[&[1]]) }.dataset();
    let filtered =
        |by| Stepper::new(updates.clone().filter(by).unwrap()).output_mode(OutputMode::Update);
    assert_eq!(texts(&filtered("k = 'a'").step().await.unwrap()), ["a|1|1"]);
    assert_says(filtered("v = 1").step().await.unwrap_err(), &["later fail"]);
}
