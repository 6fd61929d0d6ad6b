//! Decoding the next epoch's files early changes nothing that can be seen.

use purvey::FileOrder;
use purvey::prelude::*;
use rand::prelude::*;

use super::Run;
use crate::checks::assert_says;
use crate::files::folder::Folder;
use crate::files::session;

/// A replayed epoch is read by a new reader, which has decoded nothing ahead.
#[tokio::test(flavor = "multi_thread")]
async fn an_epoch_has_the_rows_of_its_replay_whatever_comes_meanwhile() {
    for seed in 0..8 {
        let (mut random, folder) = (StdRng::seed_from_u64(seed), Folder::new());
        let files = Files::new(folder.path()).schema("n int, a int, b int").order(FileOrder::Name);
        let files = files.stream().max_files(random.random_range(1..5));
        let files = files.max_bytes(random.random_range(100..3000));
        let (mut run, mut written, mut read) = (Run::start(&files).await, 0, Vec::new());
        for step in 0.. {
            for _ in 0..if step < 8 { random.random_range(0..6) } else { 0 } {
                let (first, rank) = (written, random.random_range(0..10));
                written += random.random_range(1..100);
                let lines: Vec<_> = (first..written).map(|n| format!("{{\"n\":{n}}}")).collect();
                folder.put(&format!("{rank}-{first}.jsonl"), lines.join("\n"));
            }
            let rows = run.step().await.unwrap();
            if !rows.is_empty() {
                assert_eq!(rows, run.replay(&files).await.unwrap().1, "seed {seed}");
            } else if step >= 8 {
                break;
            }
            read.extend(
                rows.iter().map(|row| row.split('|').next().unwrap().parse::<i32>().unwrap()),
            );
        }
        read.sort_unstable();
        assert_eq!(read, Vec::from_iter(0..written), "seed {seed}");
    }
}

#[tokio::test]
async fn a_bad_row_has_its_effect_in_its_own_epoch() {
    let folder = Folder::with(&[("in/1.csv", "n\n1\n"), ("in/2.csv", "n\n2\nx\n")]);
    let files = Files::new(folder.join("in")).schema("n int").stream();
    let files = files.order(FileOrder::Name).max_files(1);

    let mut run = Run::start(&files).await;
    assert_eq!(run.rows().await, "1");
    assert_says(run.step().await.unwrap_err(), &["2.csv", "line 3"]);

    let mut run = Run::start(&files.rejects(folder.join("bad"))).await;
    assert_eq!(run.rows().await, "1");
    run.reader.look().await.unwrap();
    let range = run.reader.next().await.unwrap().unwrap();
    run.reader.advance(&range).unwrap();
    drop(run.reader.read(&range).await.unwrap());
    assert!(!folder.join("bad").exists(), "the rows were decoded, but never pulled");
    assert_eq!(run.read(&range).await.unwrap(), ["2"]);
    assert_eq!(Files::new(folder.join("bad")).count(&session()).await.unwrap(), 1);
}
