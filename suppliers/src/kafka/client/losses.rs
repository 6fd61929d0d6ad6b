//! Offsets that are gone.

use std::ops::Range;

use purvey_core::{Counters, Error, Result};

use super::Partition;

/// What becomes of offsets that should be read and are not there.
#[derive(Clone, Debug)]
pub(crate) enum Losses {
    Fail,
    Count(Counters),
    Ignore,
}

impl Losses {
    /// Fails, or notes that `offsets` are passed over.
    pub fn meet(&self, partition: &Partition, offsets: Range<i64>, what: &str) -> Result<()> {
        let lost = match offsets.is_empty() {
            true => format!("the offsets from {} on {what}", offsets.start),
            false => format!("offsets {} to {} {what}", offsets.start, offsets.end - 1),
        };
        match self {
            Self::Fail => {
                let message = format!("{lost}; set `skip_lost` to go on with what is there");
                return Err(Error::not_found(partition.to_string(), message));
            }
            Self::Count(counters) => {
                tracing::warn!("{partition}: {lost}; going on with what is there");
                counters.add(Counters::LOST_OFFSETS, (offsets.end - offsets.start).max(0) as u64);
            }
            Self::Ignore => {}
        }
        Ok(())
    }

    pub fn expired(&self, partition: &Partition, offsets: Range<i64>) -> Result<()> {
        self.meet(partition, offsets, "were removed before they were read, as by retention")
    }

    pub fn replaced(&self, partition: &Partition, offsets: Range<i64>) -> Result<()> {
        self.meet(partition, offsets, "are not as they were: the topic was made anew or cut short")
    }
}
