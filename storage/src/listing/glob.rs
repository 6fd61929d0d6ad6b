//! Paths with `*`, `?`, `[ab]`, `{a,b}` or `**` in them.

use globset::{GlobBuilder, GlobMatcher};
use purvey_core::{Error, Result};

use crate::Location;

const SPECIAL: [char; 4] = ['*', '?', '[', '{'];

/// The part of a path below its last literal folder.
pub(crate) struct Glob {
    whole: GlobMatcher,
    /// One for each leading name, as far as each stands for exactly one level.
    levels: Vec<GlobMatcher>,
}

impl Glob {
    /// Splits a path that does not exist into a folder and a glob, if it has one. A folder that
    /// exists is taken literally, whatever its name.
    pub async fn split(path: &Location) -> Result<Option<(Location, Self)>> {
        let steps: Vec<_> = std::iter::successors(Some(path.clone()), Location::parent).collect();
        for step in steps.iter().rev().filter(|step| step.name().contains(SPECIAL)) {
            if step != path && step.is_folder().await? {
                continue;
            }
            let Some(base) = step.parent() else { break };
            let glob = Self::new(base.path_to(path).unwrap_or_default()).map_err(|why| {
                let why = why.kind();
                let message = format!("no such file or folder, and not a valid glob: {why}");
                Error::not_found(path.to_string(), message)
            })?;
            return Ok(Some((base, glob)));
        }
        Ok(None)
    }

    fn new(pattern: &str) -> Result<Self, globset::Error> {
        let pattern = with_extension_in_any_case(pattern);
        let plain = pattern.split('/').take_while(|name| !name.contains("**"));
        // A name fails alone where braces span a `/`.
        let levels = plain.map_while(|name| matcher(name).ok()).collect();
        Ok(Self { whole: matcher(&pattern)?, levels })
    }

    /// Whether the file matches, or a folder above it does.
    pub fn takes(&self, file: &str) -> bool {
        let folders = file.match_indices('/').map(|(end, _)| &file[..end]);
        folders.chain([file]).any(|path| self.whole.is_match(path))
    }

    /// Whether anything in the folder can match.
    pub fn enters(&self, folder: &str) -> bool {
        self.levels.iter().zip(folder.split('/')).all(|(level, name)| level.is_match(name))
    }

    /// Whether it may rule out a folder that has `depth` folders above it.
    pub fn chooses_at(&self, depth: usize) -> bool {
        depth < self.levels.len()
    }
}

fn matcher(pattern: &str) -> Result<GlobMatcher, globset::Error> {
    let glob = GlobBuilder::new(pattern).literal_separator(true).backslash_escape(false).build()?;
    Ok(glob.compile_matcher())
}

/// Turns `*.csv` into `*.[cC][sS][vV]`.
fn with_extension_in_any_case(pattern: &str) -> String {
    let tail = pattern.rfind(['/', '*', '?', ']']).map_or(0, |at| at + 1);
    let Some(dot) = pattern[tail..].find('.') else { return pattern.to_owned() };
    let (stem, extension) = pattern.split_at(tail + dot);
    let either_case = |letter: char| match letter.is_ascii_alphabetic() {
        true => format!("[{}{}]", letter.to_ascii_lowercase(), letter.to_ascii_uppercase()),
        false => letter.to_string(),
    };
    stem.to_owned() + &extension.chars().map(either_case).collect::<String>()
}
