//! What a stream of files stores in its checkpoint.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::ops::Range;

use purvey_formats::Format;
use serde::{Deserialize, Serialize};

use super::guessed::Guessed;
use crate::files::file::{DataFile, Kind};

/// So many files that have left the folder are remembered, in case they are put back.
const REMEMBERED_GONE: usize = 10_000;

/// Which files have been taken. Files are named by their paths from the folder.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::files) struct Position {
    pub(super) taken: BTreeMap<String, Taken>,
    /// The one that is taken only in part, and where its rest starts.
    pub(super) partial: Option<(String, u64)>,
    /// Those that have left the folder, the earliest first.
    pub(super) gone: VecDeque<String>,
    pub(super) format: Option<Format>,
    pub(super) guessed: Option<Guessed>,
}

/// A file's size and its time of modification.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Taken(pub u64, pub i64);

/// The data of one epoch, and what was noticed of the files before it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::files) struct Intake {
    pub(super) pieces: Vec<Piece>,
    /// Files that have left the folder since the last epoch.
    pub(super) left: Vec<String>,
    /// Files that had left it, and are back as they were.
    pub(super) returned: Vec<String>,
}

/// A file, or a part of one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Piece {
    pub name: String,
    pub file: DataFile,
    pub kind: Kind,
    /// Rows of Parquet, and otherwise offsets in the uncompressed data. The last span of a file
    /// ends at `u64::MAX`.
    pub span: Range<u64>,
}

impl Piece {
    pub fn ends_file(&self) -> bool {
        self.span.end == u64::MAX
    }
}

impl Position {
    /// Moves past `intake`, and returns the names that are no longer remembered.
    pub(super) fn advance(&mut self, intake: &Intake) -> Vec<String> {
        self.gone.extend(intake.left.iter().cloned());
        if !self.gone.is_empty() {
            let taken = intake.pieces.iter().map(|piece| &piece.name);
            let present: HashSet<_> = taken.chain(&intake.returned).collect();
            self.gone.retain(|name| !present.contains(name));
        }
        for piece in &intake.pieces {
            self.taken.insert(piece.name.clone(), Taken(piece.file.size, piece.file.modified));
            self.partial = (!piece.ends_file()).then(|| (piece.name.clone(), piece.span.end));
            self.format = Some(piece.kind.format);
        }

        let excess = self.gone.len().saturating_sub(REMEMBERED_GONE);
        let forgotten: Vec<_> = self.gone.drain(..excess).collect();
        for name in &forgotten {
            self.taken.remove(name);
        }
        forgotten
    }
}
