//! Learning the columns of files, and how each kind of file is to be read.

use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use purvey_core::{Counters, Result, Session};
use purvey_formats::{Format, Guess, ReadOptions, Sample, Survey};
use purvey_storage::{Layout, ListedFile, Listing};
use serde::{Deserialize, Serialize};

use super::FilesOptions;
use super::columns::Columns;
use super::file::{DataFile, Kind, OpenFile};
use super::inference::{union, with_folders, with_written_text};
use super::parquet::Footers;
use super::tasks::spawn;

/// How the files of one kind are read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Reading {
    pub kind: Kind,
    pub options: ReadOptions,
    pub guess: Guess,
}

/// Files that are read in one way. Nearly every input is one group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Group {
    pub reading: Reading,
    pub files: Vec<DataFile>,
}

impl Reading {
    /// The reading of files that are not looked at beforehand, as their columns are known.
    pub fn unseen(kind: Kind, content: SchemaRef, options: &FilesOptions) -> Result<Self> {
        let (survey, options) = start(&kind, Some(content), options)?;
        Ok(Self { guess: survey.settle(Vec::new())?, kind, options })
    }
}

/// Files of one kind, before they are looked at.
struct Unsurveyed {
    kind: Kind,
    layout: Option<Arc<Layout>>,
    files: Vec<DataFile>,
}

/// The columns of the `listed` files, which are `declared` or else inferred, and their groups.
pub(super) async fn survey(
    session: &Session,
    options: &FilesOptions,
    declared: Option<Schema>,
    listing: &Listing,
    format: Format,
    listed: &[&ListedFile],
) -> Result<(Columns, Vec<Group>)> {
    let kinds = by_kind(listing, format, listed, options);
    let file_column = options.file_column.as_deref();
    let mut groups = Vec::new();

    if let Some(declared) = declared {
        let columns = Columns::declared(declared, file_column)?;
        for Unsurveyed { kind, files, .. } in kinds {
            // With only partition columns declared, the rows must still be counted.
            let content = Some(columns.content(&kind.keys)?);
            let content = content.filter(|content| !content.fields().is_empty());
            if !files.is_empty() {
                groups.push(sampled(session, options, kind, content, files).await?);
            }
        }
        return Ok((columns, groups));
    }

    let mut schemas = Vec::new();
    for Unsurveyed { kind, layout, files } in kinds {
        let (group, schema) = match layout {
            Some(layout) => {
                let is_present = |field: &&Arc<Field>| {
                    kind.keys.contains(field.name()) || !layout.partition_by.contains(field.name())
                };
                let fields = layout.schema.fields().iter().filter(is_present).cloned();
                let schema = Arc::new(Schema::new(fields.collect_vec()));
                let reading = Reading::unseen(kind, layout.file_schema(), options)?;
                (Group { reading, files }, schema)
            }
            None => {
                let mut group = sampled(session, options, kind, None, files).await?;
                if let Some(content) = with_written_text(&group.reading.guess.schema(), listed)? {
                    let Group { reading, files } = group;
                    group = sampled(session, options, reading.kind, Some(content), files).await?;
                }
                let schema = group.reading.guess.schema();
                (group, schema)
            }
        };
        let name =
            group.files.first().map_or(options.path.clone(), |file| file.address.to_string());
        schemas.push((name, with_folders(&schema, &group.reading, listed)?));
        groups.push(group);
    }
    Ok((Columns::inferred(&*union(schemas)?, file_column)?, groups))
}

fn by_kind(
    listing: &Listing,
    format: Format,
    listed: &[&ListedFile],
    options: &FilesOptions,
) -> Vec<Unsurveyed> {
    let mut kinds: Vec<Unsurveyed> = Vec::new();
    for file in listed {
        let kind = Kind::of(file, format, options);
        let layout = file.layout.clone().filter(|_| kind.written.is_some());
        match kinds.iter_mut().find(|known| known.kind == kind && known.layout == layout) {
            Some(known) => known.files.push(DataFile::of(file)),
            None => kinds.push(Unsurveyed { kind, layout, files: vec![DataFile::of(file)] }),
        }
    }
    if let Some(layout) = listing.layout.as_ref().filter(|_| listed.is_empty()) {
        let keys = layout.partition_by.iter().filter(|_| options.partitions).cloned().collect();
        let kind = Kind { format, written: Some(layout.options.clone()), keys };
        kinds.push(Unsurveyed { kind, layout: Some(Arc::clone(layout)), files: Vec::new() });
    }
    kinds
}

fn start(
    kind: &Kind,
    content: Option<SchemaRef>,
    options: &FilesOptions,
) -> Result<(Survey, ReadOptions)> {
    let mut read = options.read_options(kind.format)?;
    if let Some(written) = &kind.written {
        // The dialect of our own files is known. What their values mean is still the user's word.
        let given = std::mem::replace(&mut read, written.read_options(kind.format));
        read.bad_rows = given.bad_rows;
        read.max_record_bytes = given.max_record_bytes.or(read.max_record_bytes);
        read.null_values = given.null_values.or(read.null_values);
        read.decimal = given.decimal.or(read.decimal);
        read.date_format = given.date_format.or(read.date_format);
        read.timestamp_format = given.timestamp_format.or(read.timestamp_format);
        read.time_zone = given.time_zone.or(read.time_zone);
    }
    let survey = Survey::new(kind.format, &read, content)?;
    Ok((if options.stream { survey.streaming() } else { survey }, read))
}

async fn sampled(
    session: &Session,
    options: &FilesOptions,
    kind: Kind,
    content: Option<SchemaRef>,
    files: Vec<DataFile>,
) -> Result<Group> {
    let (survey, options) = start(&kind, content, options)?;
    let state = session.state();
    let footers = (kind.format == Format::Parquet).then(|| Footers::of(state)).transpose()?;
    let (total, count) = (files.iter().map(|file| file.size).sum(), files.len());
    let survey = survey.threads(state.config().target_partitions() / count.max(1));

    // What is read to learn the columns is no progress of the query.
    let uncounted = Counters::new();
    let opened = files.iter().map(|file| file.open(state.runtime_env(), &uncounted));
    let samples = futures::stream::iter(opened.collect::<Result<Vec<_>>>()?).map(|file| {
        let (survey, footers) = (survey.clone(), footers.clone());
        spawn(async move {
            let Some(footers) = footers else {
                let size = survey.sample_size(&file.name, file.listed.size, total, count);
                return sample_head(&survey, &file, size).await;
            };
            let schema = footers.read(&file).await?.schema;
            Ok(Some(survey.sample_of_schema(&file.name, schema)))
        })
    });
    let at_once = state.config_options().execution.meta_fetch_concurrency.get();
    let samples: Vec<_> = samples.buffered(at_once).boxed().try_collect().await?;
    let guess = survey.settle(samples.into_iter().flatten().collect())?;
    Ok(Group { reading: Reading { kind, options, guess }, files })
}

async fn sample_head(survey: &Survey, file: &OpenFile, mut size: u64) -> Result<Option<Sample>> {
    while size > 0 {
        let is_whole = size >= file.listed.size;
        let head = file.read(0..size.min(file.listed.size)).await?;
        let sample = survey.sample(&file.name, head, is_whole)?;
        if sample.is_some() || is_whole {
            return Ok(sample);
        }
        size = size.saturating_mul(4);
    }
    Ok(None)
}
