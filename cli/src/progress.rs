//! The line that shows a run's progress, and the output that must not be drawn over by it.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};
use purvey::Counters;
use purvey::pipeline::{Audit, Control, Status};

use crate::report;

const REDRAW_EVERY: Duration = Duration::from_millis(100);

/// Standard output and standard error, which may be one terminal.
#[derive(Clone)]
pub struct Screen {
    /// Hidden unless a run is under way and standard error is a terminal.
    bar: ProgressBar,
    is_quiet: bool,
    is_output_closed: Arc<AtomicBool>,
}

impl Screen {
    pub fn new(is_quiet: bool) -> Self {
        let template = match report::has_colour() {
            true => "{spinner:.green} {elapsed_precise} {wide_msg}",
            false => "{spinner} {elapsed_precise} {wide_msg}",
        };
        let style = ProgressStyle::with_template(template);
        let style = style.unwrap_or_else(|_| ProgressStyle::default_spinner());
        let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::hidden());
        Self { bar: bar.with_style(style), is_quiet, is_output_closed: Arc::default() }
    }

    /// Standard output.
    pub fn output(&self) -> impl Write + Send + 'static {
        let is_terminal = io::stdout().is_terminal();
        let bar = Some(self.bar.clone()).filter(|_| is_terminal);
        Aside { writer: io::stdout(), bar, is_closed: Arc::clone(&self.is_output_closed) }
    }

    /// Standard error.
    pub fn errors(&self) -> impl Write + use<> {
        Aside { writer: io::stderr(), bar: Some(self.bar.clone()), is_closed: Arc::default() }
    }

    pub fn is_output_closed(&self) -> bool {
        self.is_output_closed.load(Ordering::Relaxed)
    }

    /// Tells whoever is watching.
    pub fn note(&self, text: &str) {
        if !self.is_quiet && io::stderr().is_terminal() {
            self.bar.suspend(|| report::line(text));
        }
    }

    /// Keeps the line up to date until the result is dropped.
    pub fn show_progress(&self, control: &Control) -> Option<Showing> {
        if self.is_quiet || !io::stderr().is_terminal() {
            return None;
        }
        let (bar, control) = (self.bar.clone(), control.clone());
        let (stop, stopped) = mpsc::channel();
        let draw = move || {
            while stopped.recv_timeout(REDRAW_EVERY).is_err() {
                // Not sooner, so that a short run does not flicker.
                if bar.is_hidden() {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                }
                bar.set_message(control.audit().as_ref().map(status).unwrap_or_default());
                bar.tick();
            }
            bar.finish_and_clear();
        };
        let thread = std::thread::Builder::new().name("progress".into()).spawn(draw).ok();
        Some(Showing { stop, thread })
    }
}

pub struct Showing {
    stop: mpsc::Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Showing {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn status(run: &Audit) -> String {
    let stream = |stage: &Audit| {
        let (all, name) = (stage.summary.as_ref()?, stage.name.escape_debug());
        let Some(last) = &stage.progress else { return Some(format!("{name}: waiting for rows")) };
        let mut so_far = last.clone();
        (so_far.rows_in, so_far.rows_out) = (all.rows_in, all.rows_out);
        so_far.late_rows = all.late_rows;
        Some(format!("{name}: {so_far}"))
    };
    let running = report::consumers(run).filter(|stage| stage.status == Status::Running);
    let streams: Vec<String> = running.filter_map(stream).collect();
    if !streams.is_empty() {
        return streams.join(" | ");
    }
    let rows_out: u64 = report::consumers(run).filter_map(|stage| stage.rows).sum();
    format!(
        "{} rows and {} read, {} rows out",
        HumanCount(run.total(Counters::ROWS_READ)),
        HumanBytes(run.total(Counters::BYTES_READ)),
        HumanCount(rows_out),
    )
}

/// A writer that moves the progress line aside while it writes.
struct Aside<W> {
    writer: W,
    bar: Option<ProgressBar>,
    is_closed: Arc<AtomicBool>,
}

impl<W: Write> Write for Aside<W> {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        let mut write = || self.writer.write_all(text).and_then(|()| self.writer.flush());
        let written = match &self.bar {
            Some(bar) => bar.suspend(write),
            None => write(),
        };
        if written.as_ref().is_err_and(|why| why.kind() == io::ErrorKind::BrokenPipe) {
            self.is_closed.store(true, Ordering::Relaxed);
        }
        written.map(|()| text.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
