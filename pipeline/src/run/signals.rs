//! Ctrl-C and SIGTERM.

use std::io::{self, Write};

use purvey_core::{Error, Result};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::Control;

impl Control {
    /// Until the result is dropped, the first signal stops the run and calls `notify`, and the
    /// second ends the process.
    #[doc(hidden)]
    pub fn stop_on_signal(&self, notify: impl FnOnce() + Send + 'static) -> Result<DropGuard> {
        let failed = |why| Error::io("cannot listen for signals", why);
        // A runtime of its own, so that a signal is heard even when every worker is busy.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build();
        let runtime = runtime.map_err(failed)?;
        let mut signals = {
            let _inside = runtime.enter();
            Signals::new().map_err(failed)?
        };
        let (control, over) = (self.clone(), CancellationToken::new());
        let listen = over.clone().run_until_cancelled_owned(async move {
            signals.next().await;
            control.stop();
            notify();
            signals.next().await;
            let _ = writeln!(io::stderr(), "\nerror: quit before the run had stopped");
            std::process::exit(1)
        });
        let thread = std::thread::Builder::new().name("signals".into());
        thread.spawn::<_, Option<()>>(move || runtime.block_on(listen)).map_err(failed)?;
        Ok(over.drop_guard())
    }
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
