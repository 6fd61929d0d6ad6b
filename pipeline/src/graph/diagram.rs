//! A graph as a Mermaid flowchart.

use std::collections::HashMap;
use std::fmt::{self, Write as _};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use datafusion::arrow::datatypes::SchemaRef;
use indexmap::IndexSet;
use purvey_core::schema;

use super::{Graph, Store};
use crate::Role;

/// A box with more columns than this is too tall to read.
const SHOWN_COLUMNS: usize = 30;

/// A [Mermaid](https://mermaid.js.org) flowchart. Its `Display` is the text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagram(String);

impl Diagram {
    /// A link that opens the diagram in the Mermaid live editor. The diagram is in the link's
    /// fragment, and making the link contacts nobody.
    pub fn link(&self) -> String {
        let state = serde_json::json!({ "code": self.0, "mermaid": "{}" });
        format!("https://mermaid.live/edit#base64:{}", URL_SAFE_NO_PAD.encode(state.to_string()))
    }
}

impl fmt::Display for Diagram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Graph {
    /// Draws the stages, with the columns of those that have a schema in `schemas`.
    pub fn diagram(&self, schemas: &HashMap<usize, SchemaRef>) -> Diagram {
        let (mut boxes, mut arrows) = (String::new(), String::new());
        let mut stores = IndexSet::new();
        for (at, node) in self.nodes.iter().enumerate() {
            let mut lines = vec![format!("<b>{}</b>", self.text(&node.id))];
            let cached = if node.cache { ", cached" } else { "" };
            lines.push(format!("<i>{}{cached}</i>", self.text(&node.kind)));
            match schemas.get(&at).cloned().or_else(|| (node.port?.columns)()) {
                Some(schema) => lines.extend(self.columns(&schema)),
                None if node.role() == Role::Output => {}
                None => lines.extend(node.gives.map(|kind| self.text(&kind.to_string()))),
            }
            let (open, close) = if node.is_task() { ("[[", "]]") } else { ("[", "]") };
            let _ = writeln!(boxes, "    n{at}{open}\"{}\"{close}", lines.join("<br/>"));

            if let Some(buffer) = &self.buffer
                && self.nodes.iter().any(|reader| reader.inputs.contains(&at))
            {
                let _ =
                    writeln!(boxes, "    b{at}[/\"{}\"/]", self.text(&buffer.describe(&node.id)));
                let _ = writeln!(arrows, "    n{at} --> b{at}");
            }
            let from = if self.buffer.is_some() { 'b' } else { 'n' };
            for input in &node.inputs {
                let _ = writeln!(arrows, "    {from}{input} --> n{at}");
            }
            for factory in &node.needs {
                let _ = writeln!(arrows, "    n{factory} --> n{at}");
            }
            for earlier in &node.after {
                let _ = writeln!(arrows, "    n{earlier} -. then .-> n{at}");
            }
            let own = match &node.store {
                Some(Store::Read { path, .. }) => Some((path, true, false)),
                Some(Store::Write { path, .. }) => Some((path, false, true)),
                Some(Store::Terminal) | None => None,
            };
            let uses = node.uses.iter().map(|each| (&each.store, each.reads, each.writes));
            for (store, reads, writes) in uses.chain(own) {
                let store = stores.insert_full(store).0;
                let _ = match (reads, writes) {
                    (true, false) => writeln!(arrows, "    s{store} --> n{at}"),
                    (true, true) => writeln!(arrows, "    n{at} <--> s{store}"),
                    (false, _) => writeln!(arrows, "    n{at} --> s{store}"),
                };
            }
        }
        for (at, store) in stores.into_iter().enumerate() {
            let _ = writeln!(boxes, "    s{at}[(\"{}\")]", self.text(store));
        }
        Diagram(format!("flowchart LR\n{boxes}{arrows}"))
    }

    fn columns(&self, schema: &SchemaRef) -> Vec<String> {
        let shown = schema.fields().iter().take(SHOWN_COLUMNS).map(|field| {
            self.text(&format!("{} {}", field.name(), schema::display_type(field.data_type())))
        });
        let more = schema.fields().len().saturating_sub(SHOWN_COLUMNS);
        shown.chain((more > 0).then(|| format!("and {more} more"))).collect()
    }

    /// Mermaid reads HTML, Markdown, formulas and directives in a label, so all but the plainest
    /// characters are written as its entity codes.
    fn text(&self, text: &str) -> String {
        let characters: Vec<char> = self.secrets.hide(text).replace('\n', "\\n").chars().collect();
        let is_word = |at: usize| characters.get(at).is_some_and(|c| c.is_alphanumeric());
        let mut label = String::new();
        for (at, &character) in characters.iter().enumerate() {
            let in_word = character == '_' && at > 0 && is_word(at - 1) && is_word(at + 1);
            // Mermaid takes any line with `direction TB` in it for that statement, even in quotes.
            let is_plain = " .,/-=".contains(character) && !label.ends_with("direction");
            if character.is_alphanumeric() || in_word || is_plain {
                label.push(character);
            } else {
                let _ = write!(label, "#{};", u32::from(character));
            }
        }
        label
    }
}
