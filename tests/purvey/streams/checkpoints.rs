//! Resuming, and refusing to.

use std::fs;
use std::path::{Path, PathBuf};

use purvey::Error;
use purvey::prelude::*;
use purvey::testing::Stepper;
use tempfile::TempDir;

use super::events::{Inputs, NOTHING, event, step, stepper, texts};
use crate::checks::assert_says;
use crate::fixtures::S3;

const SUMS: &str = "select window_end, k, sum(v) as total, count(*) as n
                    from tumble(l, ts, '10 seconds') group by window_end, k";
const JOIN: &str = "select l.k, l.v from l join r on l.k = r.k and r.ts between l.ts and l.ts + interval '5 seconds'";

/// A stream that has had two rows from `sql`, and now runs `changed`.
async fn changed(inputs: &Inputs, sql: &str, changed: &str) -> Stepper {
    let mut stream = stepper(inputs, sql).await;
    step(&mut stream, &inputs.l, &[("a", 1, 1), ("b", 2, 2)]).await;
    stream.change_query(inputs.query(changed).get(&Session::new()).await.unwrap())
}

#[tokio::test]
async fn a_changed_filter_or_projection_resumes() {
    let cases = [
        (SUMS.replace("group by", "where v < 5 group by"), ["10|a|5|2", "10|b|2|1"].as_slice()),
        (format!("{SUMS} having k = 'b'"), &["10|b|10|2"]),
        (format!("select total * 2 as twice from ({SUMS})"), &["10", "20"]),
        (
            "with x as (select ts as at, v as amount, k as key from l)
             select count(*), key, sum(amount) from tumble(x, at, '10 seconds') group by key, window_end"
                .to_owned(),
            &["2|a|5", "2|b|10"],
        ),
    ];
    for (sql, expected) in cases {
        let inputs = Inputs::default();
        let mut stream = changed(&inputs, SUMS, &sql).await;
        let rows = step(&mut stream, &inputs.l, &[("a", 4, 3), ("b", 8, 3), ("z", 0, 20)]).await;
        assert_eq!(rows, expected, "{sql}");
    }
}

#[tokio::test]
async fn a_filter_on_a_key_does_not_keep_rows_from_the_stored_groups() {
    let inputs = Inputs::default();
    let mut stream = changed(&inputs, &format!("{SUMS} having k = 'b'"), SUMS).await;
    assert_eq!(step(&mut stream, &inputs.l, &[("z", 0, 20)]).await, ["10|a|1|1", "10|b|2|1"]);
}

#[tokio::test]
async fn a_join_resumes_with_fewer_columns_and_names_one_that_it_never_stored() {
    let (inputs, fewer) = (Inputs::default(), JOIN.replace("l.k, l.v", "l.k"));
    let mut stream = changed(&inputs, JOIN, &fewer).await;
    assert_eq!(step(&mut stream, &inputs.r, &[("a", 0, 3)]).await, ["a"]);
    let error = changed(&Inputs::default(), &fewer, JOIN).await.step().await.unwrap_err();
    assert_says(error, &["another query", "join of two streams", "no `v`"]);
}

#[tokio::test]
async fn a_changed_key_window_aggregate_or_join_is_refused_with_the_difference() {
    let cases = [
        (SUMS, SUMS.replace(", k", ", v"), ["keys", "was `k, window_end"]),
        (SUMS, SUMS.replace("'10 s", "'20 s"), ["tumble(ts, 10s)", "tumble(ts, 20s)"]),
        (SUMS, SUMS.replace("sum(", "max("), ["sum(v)", "max(v)"]),
        (
            SUMS,
            format!("with l as (select k, ts, v + 1 as v from l) {SUMS}"),
            ["aggregates", "sum(v)"],
        ),
        (SUMS, "select * from l".to_owned(), ["watermark, then aggregate", "are now watermark;"]),
        (JOIN, JOIN.replace("'5 s", "'6 s"), ["time bound", "6s"]),
        (JOIN, JOIN.replace(" join", " left join"), ["`inner`", "`left`"]),
    ];
    for (was, sql, words) in cases {
        let error = changed(&Inputs::default(), was, &sql).await.step().await.unwrap_err();
        assert!(matches!(error, Error::Checkpoint { .. }), "{error}");
        assert_says(&error, &words);
        assert_says(error, &["new checkpoint"]);
    }
}

#[tokio::test]
async fn a_changed_source_or_type_of_state_is_refused() {
    let session = Session::new();
    let mut stream = Stepper::new(Rate::new(1).limit(1).get(&session).await.unwrap());
    stream.step().await.unwrap();
    let error =
        stream.change_query(Rate::new(2).get(&session).await.unwrap()).step().await.unwrap_err();
    assert_says(error, &["the source was a rate of 1", "is now a rate of 2"]);

    let greatest = "select max(value) from t";
    let (numbers, words) =
        (purvey::testing::TestStream::of([1_i64]), purvey::testing::TestStream::<String>::new());
    let stream = Stepper::new(numbers.sql("t", greatest).get(&session).await.unwrap());
    let mut stream = stream.output_mode(OutputMode::Update);
    stream.step().await.unwrap();
    let error =
        stream.change_query(words.sql("t", greatest).get(&session).await.unwrap()).step().await;
    assert_says(error.unwrap_err(), &["max(value)", "was stored as bigint", "is now string"]);
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let mut files: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
}

async fn drain(inputs: &Inputs, folder: &TempDir) -> Result<u64> {
    let sink = Streaming::new(purvey::Count).checkpoint(folder.path());
    let query = inputs.query(SUMS).write_to(&Session::new(), sink.trigger(Trigger::Drain)).await?;
    Ok(query.wait().await?.rows_out)
}

#[tokio::test]
async fn any_damage_to_any_file_is_an_error() {
    let (inputs, folder) = (Inputs::default(), tempfile::tempdir().unwrap());
    for second in [1, 2] {
        inputs.l.add([event("a", 1, second)]).unwrap();
        drain(&inputs, &folder).await.unwrap();
    }
    let all = files(folder.path());
    assert_eq!(all.len(), 7, "{all:?}");
    for (at, file) in all.iter().enumerate() {
        let whole = fs::read(file).unwrap();
        let flipped = |at: usize| [&whole[..at], &[whole[at] ^ 1], &whole[at + 1..]].concat();
        let mut damaged =
            vec![Vec::new(), whole[..whole.len() / 2].to_vec(), whole[..whole.len() - 1].to_vec()];
        damaged.extend([0, 30, whole.len() / 2, whole.len() - 9, whole.len() - 1].map(flipped));
        damaged.push(fs::read(&all[(at + 1) % all.len()]).unwrap());
        for bytes in damaged {
            fs::write(file, bytes).unwrap();
            let error = drain(&inputs, &folder).await.unwrap_err();
            assert!(matches!(error, Error::Checkpoint { .. }), "{file:?}: {error}");
            assert_says(error, &["damaged", file.file_name().unwrap().to_str().unwrap()]);
        }
        if !file.ends_with("stream") {
            fs::remove_file(file).unwrap();
            assert_says(drain(&inputs, &folder).await.unwrap_err(), &["damaged", "missing"]);
        }
        fs::write(file, whole).unwrap();
    }
    assert_eq!(files(folder.path()), all);
    inputs.l.add([event("z", 0, 20)]).unwrap();
    assert_eq!(drain(&inputs, &folder).await.unwrap(), 1);
}

#[tokio::test]
async fn a_folder_of_other_files_is_refused_and_left_as_it_is() {
    let (inputs, folder) = (Inputs::default(), tempfile::tempdir().unwrap());
    fs::write(folder.path().join("orders.csv"), "id\n1\n").unwrap();
    let error = drain(&inputs, &folder).await.unwrap_err();
    assert_says(error, &["orders.csv", "a folder of its own"]);
    assert_eq!(files(folder.path()).len(), 1);
    fs::rename(folder.path().join("orders.csv"), folder.path().join(".keep")).unwrap();
    drain(&inputs, &folder).await.unwrap();
}

#[tokio::test]
async fn a_newer_format_is_refused_by_its_version() {
    let (inputs, folder) = (Inputs::default(), tempfile::tempdir().unwrap());
    drain(&inputs, &folder).await.unwrap();
    fs::write(&files(folder.path())[0], "purvey checkpoint 2\nanything").unwrap();
    assert_says(
        drain(&inputs, &folder).await.unwrap_err(),
        &["format version 2", "reads version 1"],
    );
}

#[tokio::test]
async fn the_folder_follows_the_live_state_and_an_old_run_stays_fenced() {
    let store = std::sync::Arc::new(purvey::object_store::memory::InMemory::new());
    let session = Session::builder().store("memory://state", store.clone()).build().unwrap();
    let inputs = Inputs::default();
    let open = async || {
        Stepper::new(inputs.query(SUMS).get(&session).await.unwrap()).checkpoint("memory://state/a")
    };
    let (mut first, mut second, mut third) = (open().await, open().await, open().await);
    assert_eq!(step(&mut first, &inputs.l, &[("a", 1, 1)]).await, NOTHING);
    assert_eq!(step(&mut second, &inputs.l, &[("a", 1, 2)]).await, NOTHING);
    assert!(matches!(first.step().await, Err(Error::Conflict { .. })));

    let (mut rows_out, mut most_files) = (0, 0);
    for second in 3..400 {
        rows_out += step(&mut third, &inputs.l, &[("a", 1, second)]).await.len();
        let files =
            futures::StreamExt::count(purvey::object_store::ObjectStore::list(&*store, None));
        most_files = files.await.max(most_files);
    }
    assert_eq!(rows_out, 38);
    assert!(most_files < 140, "{most_files} files for 800 entries");
    // The name of its next entry is free again, as the log has been compacted.
    assert_says(second.step().await.unwrap_err(), &["another run is using this checkpoint"]);
    third.restart();
    inputs.l.end();
    assert_eq!(step(&mut third, &inputs.l, &[]).await, ["390|a|10|10", "400|a|10|10"]);
}

fn count_named(folder: &TempDir, prefix: &str) -> usize {
    let is_named =
        |file: &&PathBuf| file.file_name().unwrap().to_str().unwrap().starts_with(prefix);
    files(folder.path()).iter().filter(is_named).count()
}

#[tokio::test]
async fn a_replaced_log_goes_a_little_in_each_epoch_and_also_after_a_kill() {
    let (inputs, folder) = (Inputs::default(), tempfile::tempdir().unwrap());
    let stream = stepper(&inputs, "select sum(v) from l group by k").await;
    let mut stream = stream.output_mode(OutputMode::Update).checkpoint(folder.path());
    let mut entries = vec![0];
    for epoch in 1..=140 {
        assert_eq!(step(&mut stream, &inputs.l, &[("a", 1, epoch)]).await, [epoch.to_string()]);
        entries.push(count_named(&folder, "log-"));
        if epoch == 66 {
            stream.restart();
        }
    }
    assert!(entries[66] < entries[65] && entries[66] > 16, "{entries:?}");
    assert!(entries.windows(2).all(|pair| pair[0] <= pair[1] + 16), "{entries:?}");
    // Of the first log, which the killed run had begun to delete, nothing is left in the end.
    for epoch in 141..=150 {
        step(&mut stream, &inputs.l, &[("a", 1, epoch)]).await;
    }
    assert!(count_named(&folder, "log-") <= 2 * (150 - 128));
    assert_eq!(count_named(&folder, "snapshot-"), 1);
}

#[tokio::test]
async fn the_end_of_a_run_deletes_what_is_left_of_a_replaced_log() {
    let folder = tempfile::tempdir().unwrap();
    let (input, state) = (folder.path().join("in"), tempfile::tempdir().unwrap());
    fs::create_dir(&input).unwrap();
    (0..66).for_each(|at| fs::write(input.join(format!("{at:02}.json")), "{\"v\":1}\n").unwrap());
    let sink = Streaming::new(purvey::Count).checkpoint(state.path()).trigger(Trigger::Drain);
    let query = Files::json(&input).stream().max_files(1).write_to(&Session::new(), sink).await;
    assert_eq!(query.unwrap().wait().await.unwrap().rows_out, 66);
    assert_eq!(count_named(&state, "log-"), 2);
}

#[tokio::test]
async fn a_log_of_new_rows_is_kept_and_one_of_rewritten_rows_is_replaced() {
    let (inputs, folder) = (Inputs::default(), tempfile::tempdir().unwrap());
    let stream = stepper(&inputs, "select k, sum(v) from l group by k").await;
    let mut stream = stream.output_mode(OutputMode::Update).checkpoint(folder.path());
    let mut entries = Vec::new();
    for _ in 0..3 {
        inputs.l.add((0..1000).map(|key| event(&format!("{key:01000}"), 1, 0))).unwrap();
        assert_eq!(stream.step().await.unwrap().len(), 1000);
        entries.push(count_named(&folder, "log-"));
    }
    assert_eq!(entries, [2, 0, 2]);
}

#[tokio::test]
async fn a_feed_and_its_state_resume_from_s3() {
    let s3 = S3::start().await;
    let open = async |feed: &Feed<i64>| {
        let sums =
            feed.clone().sql("t", "select sum(value) from t").get(&s3.session()).await.unwrap();
        let mut stream =
            Stepper::new(sums).output_mode(OutputMode::Update).checkpoint(s3.url("my state"));
        (texts(&stream.step().await.unwrap()), stream)
    };
    let feed = Feed::new();
    let (_, mut stream) = open(&feed).await;
    feed.push([1, 2]).await.unwrap();
    assert_eq!(texts(&stream.step().await.unwrap()), ["3"]);
    feed.push([4]).await.unwrap();
    assert_eq!(open(&Feed::new()).await.0, ["7"]);
    let top = s3.store().list_with_delimiter(None).await.unwrap().common_prefixes;
    assert_eq!(top, ["my state".into()]);
}
