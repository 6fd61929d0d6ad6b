//! Finding new files, and choosing those of the next epoch.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use itertools::Itertools;
use purvey_core::stream::{Part, ReadContext, ReadStatus, StreamReader};
use purvey_core::{Error, Result, Session};
use purvey_formats::Format;
use purvey_storage::{ListedFile, Listing};

use super::FileStream;
use super::parts::Parts;
use super::position::{Intake, Piece, Position, Taken};
use crate::files::FileOrder;
use crate::files::blocks::WHOLE;
use crate::files::choice::Choice;
use crate::files::file::{DataFile, Kind, resized};

const DEFAULT_MAX_FILES: usize = 1000;
const DEFAULT_MAX_BYTES: u64 = 128 << 20;

/// Listing takes at most one part in so many of the time, as a large or far folder is slow to list.
const LISTING_SHARE: u32 = 30;
const SHORTEST_WAIT: Duration = Duration::from_millis(200);
const LONGEST_WAIT: Duration = Duration::from_secs(10);

pub(in crate::files) struct FileReader {
    source: Arc<FileStream>,
    session: Session,
    position: Position,
    parts: Parts,
    /// What is left of each file that waits, in the order of taking.
    waiting: VecDeque<Piece>,
    /// The taken files that are not in the folder. The position learns of them with the next epoch.
    absent: BTreeSet<String>,
    /// The files that have been reported as not read.
    passed_over: HashSet<String>,
    /// When the last listing ended, and the pause that it has earned.
    listed: Option<(Instant, Duration)>,
}

impl FileReader {
    pub(super) fn new(source: FileStream, context: ReadContext, position: Position) -> Self {
        let source = Arc::new(source);
        let readings = position.guessed.iter().flat_map(|guessed| guessed.readings.clone());
        Self {
            session: context.session.clone(),
            parts: Parts::new(Arc::clone(&source), context, readings.collect()),
            waiting: VecDeque::new(),
            absent: position.gone.iter().cloned().collect(),
            passed_over: HashSet::new(),
            listed: None,
            source,
            position,
        }
    }

    fn take_stock(&mut self, listing: &Listing) -> Result<()> {
        let source = Arc::clone(&self.source);
        let options = &source.options;
        let present: HashSet<_> = listing.files.iter().map(|file| &file.relative).collect();
        if let Some((name, _)) = &self.position.partial
            && !present.contains(name)
            && !options.exclude.contains(name)
        {
            let message = format!(
                "{name:?} was removed when only a part of it was read; put it back, or name it in \
                 `exclude`"
            );
            return Err(Error::not_found(options.path.clone(), message));
        }
        let missing = self.position.taken.keys().filter(|name| !present.contains(name));
        self.absent.extend(missing.cloned());

        let choice = Choice::of(listing, options, self.position.format)?;
        let passed_over = choice.passed_over.iter().map(|file| &file.relative);
        let unreported = passed_over.clone().any(|name| !self.passed_over.contains(name));
        if let Some(note) = choice.note().filter(|_| unreported) {
            tracing::warn!("{}: {note}", options.path);
        }
        self.passed_over = passed_over.cloned().collect();

        let mut waiting = Vec::new();
        for (file, format) in choice.files.iter().cartesian_product(choice.format) {
            if let Some(start) = self.unread_from(file)? {
                waiting.push(self.piece(file, format, start)?);
            }
        }
        // The listing is in the order of the names, and the sort is stable.
        let by_time = options.order.unwrap_or_default() == FileOrder::Modified;
        waiting
            .sort_by_key(|piece| (piece.span.start == 0, by_time.then_some(piece.file.modified)));
        self.waiting = waiting.into();
        Ok(())
    }

    /// Where the part of `file` starts that is still to be taken, if there is one.
    fn unread_from(&mut self, file: &ListedFile) -> Result<Option<u64>> {
        let now = Taken(file.meta.size, file.meta.last_modified.timestamp_micros());
        // An empty file may be one that is only just being written.
        let as_new = (now.0 > 0).then_some(0);
        let Some(&taken) = self.position.taken.get(&file.relative) else { return Ok(as_new) };
        if self.absent.contains(&file.relative) {
            if now != taken {
                return Ok(as_new);
            }
            self.absent.remove(&file.relative);
        } else if now.0 != taken.0 {
            return Err(resized(&file.location.to_string(), taken.0, now.0));
        }
        let partial = self.position.partial.as_ref();
        Ok(partial.filter(|(name, _)| *name == file.relative).map(|(_, start)| *start))
    }

    fn piece(&self, file: &ListedFile, format: Format, start: u64) -> Result<Piece> {
        if let Some(layout) = &file.layout {
            let name = file.location.to_string();
            self.source.columns.check_known(&name, layout.file_schema().fields())?;
        }
        Ok(Piece {
            name: file.relative.clone(),
            // Only the size must stay: a folder that is restored from a copy has new tags.
            file: DataFile { e_tag: None, ..DataFile::of(file) },
            kind: Kind::of(file, format, &self.source.options),
            span: start..u64::MAX,
        })
    }

    fn max_bytes(&self) -> u64 {
        self.source.options.max_bytes.unwrap_or(DEFAULT_MAX_BYTES)
    }

    /// Those that wait and fit in one epoch. There are none if the first must be sliced.
    fn whole_files(&self) -> Vec<Piece> {
        let mut bytes = 0_u64;
        let fits = |piece: &&Piece| {
            bytes = bytes.saturating_add(piece.file.weight(piece.kind.format));
            piece.span == WHOLE && bytes <= self.max_bytes()
        };
        let most = self.source.options.max_files.unwrap_or(DEFAULT_MAX_FILES);
        self.waiting.iter().take(most).take_while(fits).cloned().collect()
    }

    fn prepare_next_epoch(&mut self) {
        let (files, bytes) = (self.whole_files(), self.max_bytes());
        match self.waiting.front() {
            Some(first) if files.is_empty() => self.parts.prepare_slice(first, bytes),
            Some(_) => self.parts.prepare_files(files, bytes),
            None => {}
        }
    }

    fn intake(&self, pieces: Vec<Piece>) -> Intake {
        let gone: HashSet<_> = self.position.gone.iter().collect();
        let left = self.absent.iter().filter(|name| !gone.contains(name));
        let returned = self.position.gone.iter().filter(|name| !self.absent.contains(*name));
        Intake { pieces, left: left.cloned().collect(), returned: returned.cloned().collect() }
    }
}

#[async_trait]
impl StreamReader for FileReader {
    type Position = Position;
    type Range = Intake;

    async fn look(&mut self) -> Result<()> {
        let is_too_soon =
            |(at, pause): (Instant, Duration)| pause > LONGEST_WAIT / 10 && at.elapsed() < pause;
        if !self.waiting.is_empty() && self.listed.is_some_and(is_too_soon) {
            return Ok(());
        }
        let start = Instant::now();
        let listing = Listing::of(&self.session, &self.source.options.path).await?;
        self.take_stock(&listing)?;
        let pause = (start.elapsed() * LISTING_SHARE).clamp(SHORTEST_WAIT, LONGEST_WAIT);
        self.listed = Some((Instant::now(), pause));
        Ok(())
    }

    async fn next(&mut self) -> Result<Option<Intake>> {
        let Some(first) = self.waiting.front() else { return Ok(None) };
        let mut pieces = self.whole_files();
        if pieces.is_empty() {
            pieces.push(self.parts.slice(first, self.max_bytes()).await?);
        }
        Ok(Some(self.intake(pieces)))
    }

    fn advance(&mut self, intake: &Intake) {
        self.absent.extend(intake.left.iter().cloned());
        let forgotten = self.position.advance(intake);
        let taken = intake.pieces.iter().map(|piece| &piece.name);
        for name in taken.chain(&intake.returned).chain(&forgotten) {
            self.absent.remove(name);
        }
        for piece in &intake.pieces {
            let Some(at) = self.waiting.iter().position(|rest| rest.name == piece.name) else {
                continue;
            };
            match piece.ends_file() {
                true => drop(self.waiting.remove(at)),
                false => self.waiting[at].span.start = piece.span.end,
            }
        }
    }

    fn position(&self) -> Position {
        self.position.clone()
    }

    async fn read(&mut self, intake: &Intake) -> Result<Vec<Part>> {
        // A file that fails its epoch would otherwise fail every restart too.
        let excluded = &self.source.options.exclude;
        let pieces = intake.pieces.iter().filter(|piece| !excluded.contains(&piece.name));
        let parts = self.parts.read(&pieces.collect_vec()).await?;
        self.prepare_next_epoch();
        Ok(parts)
    }

    fn status(&self) -> ReadStatus {
        let rest = |piece: &Piece| match piece.file.weight(piece.kind.format) == piece.file.size {
            true => piece.file.size.saturating_sub(piece.span.start).max(1),
            false => piece.file.size,
        };
        let mut status = ReadStatus::default();
        status.backlog = self.waiting.iter().map(rest).sum();
        status.behind.extend((status.backlog > 0).then(String::new));
        status
    }

    async fn wait(&mut self) {
        tokio::time::sleep(self.listed.map_or(SHORTEST_WAIT, |(_, pause)| pause)).await;
    }
}
