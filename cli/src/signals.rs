//! Ctrl-C and SIGTERM.

use std::io;

use purvey::pipeline::Control;

use crate::progress::Screen;
use crate::report;

/// The first signal stops the run cleanly, and the second ends the process.
pub fn stop_on_signal(control: &Control, screen: &Screen) -> io::Result<()> {
    // A runtime of its own, so that a signal is heard even when every worker is busy.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let mut signals = {
        let _inside = runtime.enter();
        Signals::new()?
    };
    let (control, screen) = (control.clone(), screen.clone());
    let listen = move || {
        runtime.block_on(signals.next());
        control.stop();
        screen.note("Stopping. Press Ctrl-C again to quit at once.");
        runtime.block_on(signals.next());
        screen.clear();
        report::error("quit before the run had stopped");
        std::process::exit(1);
    };
    std::thread::Builder::new().name("signals".into()).spawn(listen).map(drop)
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn new() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn new() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) {
        self.0.recv().await;
    }
}
