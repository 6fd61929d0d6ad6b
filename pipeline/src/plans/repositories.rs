//! Repositories that are described in TOML.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;

use indexmap::IndexMap;
use purvey_consumers::{SaveMode, WriteFiles};
use purvey_core::{Error, Record, Result, Session, SessionBuilder, names, schema};
use purvey_formats::{Compression, WriteOptions};
use purvey_suppliers::{Files, FilesOptions};
use serde::Deserialize;

use super::document;
use super::overlay::overlaid;
use super::section::Section;
use super::types::{read, write};
use super::variables::Filler;
use super::wire::with_stores;
use crate::fault::Origin;
use crate::repository::FileStorage;
use crate::secrets::Secrets;
use crate::{Fault, Faults, Repository};

/// The repositories of a TOML file, as they are in one environment.
///
/// ```toml
/// [repositories.orders]
/// type = "files"                # or "memory"
/// path = "data/orders.csv"      # and the other keys of a plan's `files`
///
/// [environments.prod.repositories.orders]
/// path = "s3://${BUCKET}/orders"
/// ```
pub struct Repositories {
    all: IndexMap<String, Described>,
    session: SessionBuilder,
}

enum Described {
    Memory(SaveMode),
    Files(Box<InFiles>),
}

struct InFiles {
    options: FilesOptions,
    schema: Option<String>,
    write: Result<WriteFiles>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Type {
    Files,
    Memory,
}

impl Repositories {
    /// Reads the file at `path`, with the keys of `[environments.NAME]` over the others if an
    /// `environment` is named. `${NAME}` comes from the process's environment.
    pub fn load(path: impl AsRef<Path>, environment: Option<&str>) -> Result<Self, Faults> {
        let (path, secrets) = (path.as_ref(), Secrets::default());
        let top = Origin { file: path.display().to_string(), ..Origin::default() };
        let text = document::read(path).map_err(|error| vec![Fault::new(error)]);
        let table = text.and_then(|text| document::parse(&text, &top));
        let table = table.and_then(|table| overlaid(table, environment, &top).map_err(|f| vec![f]));
        let mut table = table.map_err(|faults| Faults::new(faults, &secrets))?;

        let (mut faults, given, used) = (Vec::new(), &IndexMap::new(), &mut BTreeSet::new());
        let mut filler = Filler { given, secrets: &secrets, faults: &mut faults, used };
        filler.table(&mut table, &top, 0);
        let mut top = Section::new(top, table, path.parent().unwrap_or(Path::new("")));
        let stores = top.take_sections("stores").into_iter().map(|store| filler.store(store));
        let stores = stores.collect();
        let session = with_stores(Session::builder(), stores, &mut faults);

        let mut all = IndexMap::new();
        for (name, mut section) in top.take_sections("repositories") {
            all.extend(describe(&mut section).map(|described| (name, described)));
            faults.extend(section.finish());
        }
        top.take_value("environments");
        faults.extend(top.finish());
        Faults::refuse(faults, &secrets)?;
        Ok(Self { all, session: session.unwrap_or_default() })
    }

    /// The repository called `name`. Each call makes a new one, so clone it to share one that is
    /// in memory.
    pub fn get<T: Record>(&self, name: &str) -> Result<Repository<T>> {
        let at = names::find("repository", name, self.all.keys().map(String::as_str))?;
        let InFiles { options, schema, write } = match &self.all[at] {
            Described::Memory(mode) => return Ok(Repository::in_memory(name, *mode)),
            Described::Files(files) => &**files,
        };
        let storage =
            FileStorage::new::<T>(&options.path, Files::from(options.clone()), write.clone());
        Ok(Repository::new(name, schema.iter().cloned().fold(storage, FileStorage::with_schema)))
    }

    /// Starts a session that has the file's `[stores]`.
    pub fn session(&self) -> SessionBuilder {
        self.session.clone()
    }
}

fn describe(section: &mut Section) -> Option<Described> {
    match section.require("type") {
        Some(Type::Memory) => {
            Some(Described::Memory(section.take("save_mode").unwrap_or(SaveMode::Append)))
        }
        Some(Type::Files) => in_files(section).map(|files| Described::Files(Box::new(files))),
        None => {
            section.abandon();
            None
        }
    }
}

fn in_files(section: &mut Section) -> Option<InFiles> {
    let schema = section.take::<String>("schema");
    schema.iter().for_each(|text| drop(section.or_fault("schema", schema::parse(text))));
    let layout = write::Layout::take(section);
    let mut shared = WriteOptions::default();
    // A reader tells the compression by itself.
    shared.compression = section.take::<Compression>("compression");
    let options = read::options(section)?;
    (shared.delimiter, shared.header) = (options.read.delimiter, options.read.header);
    shared.spreadsheet = options.read.spreadsheet;

    let write = match FOR_READING_ONLY.iter().find(|key| section.written.key(key).is_some()) {
        None => Ok(layout.write(&options.path, options.format, shared)),
        Some(key) => Err(Error::setting(
            *key,
            "only reading follows it, so a repository that has it cannot be written",
        )),
    };
    Some(InFiles { options, schema, write })
}

/// With any of these, what is written would not read back, or a rewrite would lose rows.
const FOR_READING_ONLY: [&str; 17] = [
    "encoding",
    "quote",
    "escape",
    "comment",
    "skip_lines",
    "null_values",
    "decimal",
    "date_format",
    "timestamp_format",
    "json_layout",
    "bad_rows",
    "rejects",
    "exclude",
    "file_column",
    "partitions",
    "stream",
    "time_zone",
];

impl fmt::Debug for Repositories {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Repositories").field(&self.all.keys()).finish()
    }
}
