//! The table of figures.

use std::fmt;
use std::time::Duration;

use crate::chart::Speed;

/// What a ratio must reach.
#[derive(Clone, Copy)]
pub enum Bar {
    /// Theirs over ours is at least this.
    Speed(f64),
    /// Ours over theirs is at most this.
    Cost(f64),
}

#[derive(Default)]
pub struct Report {
    rows: Vec<String>,
    notes: Vec<String>,
    pub speeds: Vec<Speed>,
}

impl Report {
    pub fn times(&mut self, work: &str, beside: &str, times: [Duration; 2], bar: Bar) {
        self.add(work, beside, times.map(|time| (time.as_secs_f64(), show_time(time))), bar);
    }

    pub fn sizes(&mut self, work: &str, beside: &str, bytes: [u64; 2], bar: Bar) {
        self.add(work, beside, bytes.map(|bytes| (bytes as f64, show_size(bytes))), bar);
    }

    /// Adds a sentence under the table.
    pub fn note(&mut self, note: String) {
        eprintln!("{note}");
        self.notes.push(note);
    }

    fn add(&mut self, work: &str, beside: &str, sides: [(f64, String); 2], bar: Bar) {
        let [(ours, our_text), (theirs, their_text)] = sides;
        let verdict = |holds| if holds { "holds" } else { "**missed**" };
        let (speed, cost) = (theirs / ours, ours / theirs);
        let judged = match bar {
            Bar::Speed(least) => {
                format!("{speed:.2}× the speed | ≥ {least}, {}", verdict(speed >= least))
            }
            Bar::Cost(most) => format!("{cost:.2}× | ≤ {most}, {}", verdict(cost <= most)),
        };
        let row = format!("| {work} | {our_text} | {beside} | {their_text} | {judged} |");
        // A whole run takes minutes, so each row is also shown as it comes.
        eprintln!("{row}");
        self.rows.push(row);
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| Work | purvey | Beside | Its figure | Ratio | Bar |")?;
        writeln!(f, "|---|--:|---|--:|---|---|")?;
        self.rows.iter().try_for_each(|row| writeln!(f, "{row}"))?;
        self.notes.iter().try_for_each(|note| writeln!(f, "\n{note}"))
    }
}

pub fn show_time(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds @ 1.0.. => format!("{seconds:.2} s"),
        seconds @ 0.01.. => format!("{:.0} ms", seconds * 1e3),
        seconds @ 0.001.. => format!("{:.2} ms", seconds * 1e3),
        seconds => format!("{:.0} µs", seconds * 1e6),
    }
}

fn show_size(bytes: u64) -> String {
    match bytes {
        10_000_000.. => format!("{} MB", bytes / 1_000_000),
        _ => format!("{} kB", bytes / 1_000),
    }
}
