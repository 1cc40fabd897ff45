//! The grammar of CAmkES ADL. Keywords are reserved only where one could stand.

mod assembly;
mod component;
mod procedure;

use super::ast::{Name, Named, Spec};
use super::cursor::{Cursor, Parsed};
use super::files::FileName;
use super::lexer::Token;
use crate::report::Report;

const DECLARATIONS: [&str; 8] = [
    "import",
    "assembly",
    "component",
    "composition",
    "configuration",
    "connector",
    "procedure",
    "struct",
];

/// Adds one file's declarations to `spec`, and gives its imports.
pub fn parse(tokens: &[Token], spec: &mut Spec, report: &mut Report) -> Vec<FileName> {
    let mut imports = Vec::new();
    let mut cursor = Cursor::new(tokens, report);
    while cursor.peek().is_some() {
        cursor.recovering(|cursor| {
            if !cursor.eat("import") {
                return declaration(cursor, spec);
            }
            imports.push(cursor.file_name()?);
            cursor.end_statement()
        });
    }
    imports
}

fn declaration(cursor: &mut Cursor, spec: &mut Spec) -> Parsed<()> {
    let keyword = cursor.word();
    if !DECLARATIONS.contains(&keyword) {
        return cursor.expected(
            "a declaration, such as `component` or `assembly`",
            &DECLARATIONS,
        );
    }
    cursor.advance();
    let name = name_or_anonymous(cursor, spec, "a name or `{`")?;
    match keyword {
        "assembly" => assembly::assembly(cursor, spec, name),
        "component" => component::component(cursor, spec, name),
        "composition" => assembly::composition(cursor, spec, name),
        "configuration" => assembly::configuration(cursor, spec, name),
        "connector" => component::connector(cursor, spec, name),
        "procedure" => procedure::procedure(cursor, spec, name),
        _ => procedure::structure(cursor, spec, name),
    }
}

/// The name that follows, or a fresh one where a body follows at once.
fn name_or_anonymous(cursor: &mut Cursor, spec: &mut Spec, what: &str) -> Parsed<Name> {
    if cursor.word() != "{" {
        return cursor.name(what);
    }
    spec.anonymous += 1;
    Ok(Name {
        text: format!("Anonymous{}_", spec.anonymous).into(),
        span: cursor.span(),
    })
}

/// The name of a declaration made elsewhere, or of one that `define` reads here.
fn reference_or_body(
    cursor: &mut Cursor,
    spec: &mut Spec,
    what: &str,
    define: fn(&mut Cursor, &mut Spec, Name) -> Parsed<()>,
) -> Parsed<Name> {
    let is_inline = cursor.word() == "{";
    let name = name_or_anonymous(cursor, spec, what)?;
    if is_inline {
        define(cursor, spec, name.clone())?;
    }
    Ok(name)
}

/// `include "header.h";`, which only C needs.
fn include(cursor: &mut Cursor) -> Parsed<()> {
    cursor.file_name()?;
    cursor.end_statement()
}

fn declare<T>(list: &mut Vec<Named<T>>, name: Name, body: T) -> Parsed<()> {
    list.push(Named { name, body });
    Ok(())
}
