//! Plan files, as a program runs them.

mod files;
mod includes;
mod order;
mod own_types;
mod print;
mod streams;
mod suppliers;
mod variables;

use std::io::Write;
use std::sync::{Arc, Mutex};

use purvey::pipeline::{Faults, Plan};

/// A writer whose text can be read back.
#[derive(Clone, Default)]
pub struct Paper(Arc<Mutex<Vec<u8>>>);

impl Paper {
    pub fn text(&self) -> String {
        String::from_utf8(self.0.lock().unwrap().clone()).unwrap()
    }
}

impl Write for Paper {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// A plan of `suppliers` that prints the one called `result` as JSON.
fn printing(suppliers: &str) -> Plan {
    Plan::text(format!(
        "consumers.out = {{ type = 'print', from = 'result', format = 'json' }}\n{suppliers}"
    ))
}

async fn printed(plan: Plan) -> Result<String, Faults> {
    let paper = Paper::default();
    plan.output(paper.clone()).run().await?;
    Ok(paper.text())
}

/// A temporary folder with these files in it.
pub fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}
