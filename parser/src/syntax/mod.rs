//! Files to syntax trees: decoding, the preprocessor, the grammar and imports.

pub mod ast;
mod cursor;
pub mod encoding;
mod expression;
mod files;
mod grammar;
mod lexer;
mod macros;
mod preprocess;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::report::{Fatal, Report, Span};
use files::Files;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Folders searched by `import` and `#include`, in order.
    pub include_paths: Vec<PathBuf>,
    /// Preprocessor macros, each `NAME` or `NAME=VALUE`.
    pub defines: Vec<String>,
    /// The name and the folder of each crate whose files are found as `NAME/FILE`.
    pub crates: Vec<(String, PathBuf)>,
}

/// Parses a spec and all that it imports. Also gives the paths that were read.
pub fn read(
    path: &Path,
    text: Option<&str>,
    options: &Options,
    report: &mut Report,
) -> (Option<ast::Spec>, Vec<PathBuf>) {
    let mut files = Files::new(options);
    let spec = files
        .open_root(path, text, report)
        .and_then(|root| follow_imports(root, &mut files, options, report));
    (spec.ok(), files.into_paths())
}

fn follow_imports(
    root: u32,
    files: &mut Files,
    options: &Options,
    report: &mut Report,
) -> Result<ast::Spec, Fatal> {
    let defines = files.command_line(&options.defines, report);
    let mut spec = ast::Spec::new(Span::start_of(root));
    let mut imported = HashSet::from([root]);
    let mut pending = vec![root];
    let mut complete = true;
    let mut macros = macros::Macros::default();
    while let Some(file) = pending.pop() {
        // As in CAmkES, macros do not pass from one imported file to another.
        macros.reset();
        let tokens = preprocess::run(&[defines, file], files, &mut macros, report)?;
        let imports = grammar::parse(&tokens, &mut spec, report);
        let first_new = pending.len();
        for import in imports {
            match files.open(&import, report)? {
                Some(found) if imported.insert(found) => pending.push(found),
                Some(_) => {}
                None => {
                    report.error(import.span, import.not_found());
                    complete = false;
                }
            }
        }
        pending[first_new..].reverse();
    }
    // A spec may have its own copy of a procedure that is built in.
    let is_built_in = |name: &ast::Name| files.is_built_in(name.span.file);
    let names = spec.procedures.iter().map(|procedure| &procedure.name);
    let own: HashSet<_> = names
        .filter(|name| !is_built_in(name))
        .map(|name| name.text.clone())
        .collect();
    spec.procedures
        .retain(|each| !(is_built_in(&each.name) && own.contains(&each.name.text)));
    if complete { Ok(spec) } else { Err(Fatal) }
}
