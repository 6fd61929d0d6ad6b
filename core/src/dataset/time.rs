//! Steps that place rows in time.

use std::time::Duration;

use super::Dataset;
use crate::Result;
use crate::plan::{Shape, Watermark, Window, time_column};

impl<T> Dataset<T> {
    /// Adds the `window_start` and `window_end` of each row's window, where windows of one `size`
    /// follow each other. They are half-open and aligned to the Unix epoch. A row with no time is
    /// in no window.
    pub fn tumble(self, time: impl AsRef<str>, size: Duration) -> Result<Dataset> {
        self.window(time.as_ref(), Shape::Tumble { size })
    }

    /// Like [`tumble`](Self::tumble), with a new window every `slide`. A row comes out once for
    /// each window that it is in.
    pub fn hop(self, time: impl AsRef<str>, slide: Duration, size: Duration) -> Result<Dataset> {
        self.window(time.as_ref(), Shape::Hop { slide, size })
    }

    /// Adds the `window_start` and `window_end` of each row's session. A session of rows with the
    /// same `keys` goes on while the next row is at most `gap` later, and ends `gap` after its last.
    pub fn session(
        self,
        time: impl AsRef<str>,
        gap: Duration,
        keys: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Dataset> {
        self.window(time.as_ref(), Shape::Session { gap, keys: super::list(keys) })
    }

    /// Declares `column` the event time of a stream whose rows are at most `delay` out of order.
    /// On bounded data it only checks the column.
    pub fn watermark(self, column: impl AsRef<str>, delay: Duration) -> Result<Self> {
        self.watermark_with(Watermark::new(column.as_ref(), delay))
    }

    /// Like [`watermark`](Self::watermark), with more options.
    pub fn watermark_with(self, mut watermark: Watermark) -> Result<Self> {
        watermark.column = time_column(&self.schema(), &watermark.column)?;
        if !self.is_streaming() {
            return Ok(self);
        }
        Ok(self.then(watermark)?.assume())
    }

    fn window(self, time: &str, shape: Shape) -> Result<Dataset> {
        let window = Window::new(&self.schema(), time, shape)?;
        self.then(window)
    }
}
