//! Learning the columns of a set of files, and how each is written, from samples.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::datatypes::{Fields, Schema, SchemaRef};
use itertools::Itertools;
use purvey_core::{Error, Result};

use super::arrow::ArrowSplitter;
use super::{Decoder, Guess, Layout, Sampler};
use crate::infer::{self, Shape};
use crate::input::Inflater;
use crate::value::{Order, Rules};
use crate::{Binder, Compression, Format, ReadOptions, json};

/// An input under this size is sampled whole.
const WHOLE_INPUT_BYTES: u64 = 16 << 20;

/// Of a larger input about this much is sampled, shared between its files.
const SHARED_BYTES: u64 = 1 << 20;
const LEAST_FILE_BYTES: u64 = 64 << 10;

/// bzip2 gives nothing until it has a whole block.
const BZIP2_BLOCK_BYTES: u64 = 1 << 20;

/// A sample is held in memory, and a small file may inflate to any size.
const MOST_INFLATED_BYTES: usize = 64 << 20;

/// Samples files, and settles what they show into a [`Guess`].
#[derive(Clone, Debug)]
pub struct Survey {
    format: Format,
    options: ReadOptions,
    rules: Arc<Rules>,
    declared: Option<SchemaRef>,
    is_streaming: bool,
    threads: usize,
}

/// What the start of one file showed.
#[derive(Clone, Debug)]
pub struct Sample {
    name: String,
    content: Content,
}

#[derive(Clone, Debug)]
enum Content {
    Text(Box<(Layout, Shape)>),
    Typed(SchemaRef),
    Empty,
}

impl Survey {
    /// Checks the options. Without a `declared` schema, one is inferred.
    pub fn new(format: Format, options: &ReadOptions, declared: Option<SchemaRef>) -> Result<Self> {
        options.check(format)?;
        let rules = Arc::new(Rules::new(options, declared.is_none())?);
        Ok(Self {
            format,
            options: options.clone(),
            rules,
            declared,
            is_streaming: false,
            threads: 1,
        })
    }

    /// Never settles the order of day and month from the data, as a stream's is not all there.
    #[must_use]
    pub fn streaming(self) -> Self {
        Self { is_streaming: true, ..self }
    }

    /// Looks at each long sample on up to so many threads, which changes nothing in what is found.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// How many bytes from its start to sample of one of `files` files. Zero if none are needed.
    pub fn sample_size(&self, name: &str, file_bytes: u64, total_bytes: u64, files: usize) -> u64 {
        let share = (SHARED_BYTES / files.max(1) as u64).max(LEAST_FILE_BYTES);
        // Even an empty file is sampled, so that an error can name it.
        file_bytes.max(1).min(
            match self.options.compression.unwrap_or(Compression::of_path(name)) {
                _ if self.options.strict && self.declared.is_some() => 0,
                Compression::None if !self.format.is_text() => LEAST_FILE_BYTES,
                _ if total_bytes < WHOLE_INPUT_BYTES => u64::MAX,
                Compression::Bzip2 => BZIP2_BLOCK_BYTES,
                _ => share,
            },
        )
    }

    /// Looks at `head`, the start of the file called `name`.
    ///
    /// `None` asks for more, as `head` holds no whole record. That never happens if `is_whole`.
    pub fn sample(&self, name: &str, head: Bytes, is_whole: bool) -> Result<Option<Sample>> {
        let most = MOST_INFLATED_BYTES.max(head.len()).max(self.options.record_limit()) + 1;
        let mut input = Inflater::new(name, self.options.compression);
        input.push(head.clone());
        if is_whole {
            input.end();
        }
        let content = if self.format.is_text() {
            let mut inflated = Vec::new();
            let (head, is_whole) = if input.is_plain()? {
                (&head[..], is_whole)
            } else {
                let is_whole = input.fill(&mut inflated, most)?;
                (&inflated[..], is_whole)
            };
            let sampler = Sampler {
                name,
                format: self.format,
                options: &self.options,
                rules: &self.rules,
                declared: self.declared.as_ref().map(|schema| schema.fields()),
                budget: usize::MAX,
                threads: self.threads,
            };
            sampler.sample(head, is_whole)?.map(|found| Content::Text(Box::new(found)))
        } else {
            let schema = ArrowSplitter::new(name).schema(&mut input)?;
            schema.map(Content::Typed).or(is_whole.then_some(Content::Empty))
        };
        Ok(content.map(|content| Sample { name: name.to_owned(), content }))
    }

    /// The sample of a file that states its schema, as Parquet does.
    pub fn sample_of_schema(&self, name: &str, schema: SchemaRef) -> Sample {
        Sample { name: name.to_owned(), content: Content::Typed(schema) }
    }

    /// Settles the schema and each file's spelling. The columns come in the order of `samples`.
    pub fn settle(&self, samples: Vec<Sample>) -> Result<Guess> {
        let first = samples.first().map(|sample| format!("{}: ", sample.name)).unwrap_or_default();
        let (mut texts, mut typed) = (Vec::new(), None);
        for Sample { name, content } in samples {
            match content {
                Content::Text(found) => texts.push((name, found.0, found.1)),
                Content::Typed(schema) => typed = Some(self.add(typed, &name, &schema)?),
                Content::Empty => {}
            }
        }
        settle_spellings(&mut texts, &[], &self.rules, self.is_streaming);
        let (mut columns, mut layouts) = (Shape::default(), Vec::new());
        for (name, layout, shape) in texts {
            columns.merge(shape);
            layouts.push((name, layout));
        }
        if self.format == Format::Text {
            columns.member(0, json::VALUE.as_bytes());
        }
        let inferred = || Arc::new(Schema::new(typed.unwrap_or_else(|| columns.fields())));
        let schema = self.declared.clone().unwrap_or_else(inferred);
        if schema.fields().is_empty() && self.declared.is_none() {
            let message = "there is no column to find, as the data is empty; declare a `schema`";
            return Err(Error::schema(first + message));
        }
        let guess = Guess::new(self.format, schema, self.declared.is_none(), layouts);
        // A type that the format cannot hold is found now, and not at the first row.
        if self.format.is_text() {
            Decoder::new(&self.options, &guess, None)?.decode_messages(&[], &|_| String::new())?;
        }
        Ok(guess)
    }

    fn add(&self, known: Option<Fields>, name: &str, schema: &Schema) -> Result<Fields> {
        match (&self.declared, known) {
            (Some(declared), _) => {
                Binder::new(name, schema, declared, None).map(|_| Fields::empty())
            }
            (None, None) => Ok(schema.fields().clone()),
            (None, Some(known)) => infer::union(&known, schema.fields())
                .map_err(|reason| Error::schema(format!("{name}: {reason}; declare a `schema`"))),
        }
    }
}

/// Gives each file its conventions. What a file does not prove, it takes from the others,
/// and from the `earlier` ones of a stream.
pub(super) fn settle_spellings(
    files: &mut [(String, Layout, Shape)],
    earlier: &[Arc<Layout>],
    rules: &Rules,
    is_streaming: bool,
) {
    let proven =
        files.iter().filter_map(|(_, layout, shape)| Some((layout.delimiter, shape.mark()?)));
    let marks = proven
        .chain(earlier.iter().filter_map(|layout| layout.proven_mark()))
        .into_grouping_map()
        .reduce(|known, _, mark| known.and(mark));
    let mut orders: BTreeMap<String, Order> = BTreeMap::new();
    for (_, layout, shape) in files.iter_mut() {
        layout.mark = layout.likely_mark(shape.mark().or(marks.get(&layout.delimiter).copied()));
        layout.conventions = shape.settle(rules.mark, layout.mark);
        for (path, convention) in
            layout.conventions.iter().filter(|it| it.1.order != Order::Unknown)
        {
            let order = orders.entry(path.clone()).or_default();
            *order = order.and(convention.order);
        }
    }
    for (_, layout, _) in files {
        let usual = layout.usual();
        layout.conventions.retain(|path, convention| {
            convention.order = match convention.order {
                _ if is_streaming => Order::Unknown,
                Order::Unknown => orders.get(path).copied().unwrap_or_default(),
                proven => proven,
            };
            *convention != usual
        });
    }
}
