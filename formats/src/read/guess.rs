//! What a survey settled.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use indexmap::IndexSet;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::Layout;
use crate::value::{Mark, Order};
use crate::{Format, JsonLayout};

/// More ways of writing than this are no help in a plan.
const SHOWN_LAYOUTS: usize = 4;

/// The columns of a set of files, and how each of the files is written.
///
/// It displays as one line that says what was found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Guess {
    format: Format,
    pub(super) schema: SchemaRef,
    pub(super) is_inferred: bool,
    pub(super) layouts: Vec<Arc<Layout>>,
    /// For each file that was sampled, its position among `layouts`.
    files: Arc<BTreeMap<String, usize>>,
}

impl Guess {
    pub(super) fn new(
        format: Format,
        schema: SchemaRef,
        is_inferred: bool,
        files: Vec<(String, Layout)>,
    ) -> Self {
        let mut layouts = IndexSet::new();
        let files = files.into_iter().map(|(name, layout)| (name, layouts.insert_full(layout).0));
        let files = Arc::new(files.collect());
        Self {
            format,
            schema,
            is_inferred,
            layouts: layouts.into_iter().map(Arc::new).collect(),
            files,
        }
    }

    /// The declared schema, or else the inferred one.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    /// The format of the files.
    pub fn format(&self) -> Format {
        self.format
    }

    pub(super) fn layout_of(&self, name: &str) -> Option<Arc<Layout>> {
        self.layouts.get(*self.files.get(name)?).cloned()
    }

    fn describe(&self, layout: &Layout) -> String {
        let mut parts = vec![format!("encoding={}", layout.encoding().name().to_lowercase())];
        match (self.format, layout.json) {
            (Format::Csv, _) => parts.push(format!("delimiter={:?}", layout.delimiter)),
            (Format::Json, JsonLayout::Lines) => parts.push("json_layout=lines".to_owned()),
            (Format::Json, JsonLayout::Array) => parts.push("json_layout=array".to_owned()),
            (Format::Json, JsonLayout::Indented) => parts.push("json_layout=indented".to_owned()),
            _ => {}
        }
        parts.extend(layout.escape.map(|escape| format!("escape={escape:?}")));
        parts.extend((layout.skip_lines > 0).then(|| format!("skip_lines={}", layout.skip_lines)));
        parts.extend((layout.mark == Mark::Comma).then(|| "decimal=','".to_owned()));
        for (path, convention) in &layout.conventions {
            let path = path.escape_debug();
            if convention.mark == Mark::Comma && layout.mark != Mark::Comma {
                parts.push(format!("decimal=',' in `{path}`"));
            }
            match convention.order {
                Order::DayFirst => parts.push(format!("day first in `{path}`")),
                Order::MonthFirst => parts.push(format!("month first in `{path}`")),
                Order::Unknown | Order::Mixed => {}
            }
        }
        parts.join(", ")
    }
}

impl fmt::Display for Guess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origin = if self.is_inferred { "inferred" } else { "declared" };
        write!(f, "{}, schema {origin}", self.format)?;
        let described = self.layouts.iter().map(|layout| self.describe(layout)).collect_vec();
        let files = self.files.iter().filter_map(|(name, &at)| Some((described.get(at)?, name)));
        let groups =
            files.into_group_map().into_iter().sorted_by_key(|(_, names)| names[0]).collect_vec();
        if let [(only, _)] = groups[..] {
            return write!(f, ", {only}");
        }
        for (description, names) in groups.iter().take(SHOWN_LAYOUTS) {
            let others = if names.len() > 1 {
                format!(" and {} more", names.len() - 1)
            } else {
                String::new()
            };
            write!(f, "; {}{others}: {description}", names[0].escape_debug())?;
        }
        match groups.len().saturating_sub(SHOWN_LAYOUTS) {
            0 => Ok(()),
            more => write!(f, "; and {more} other ways"),
        }
    }
}
