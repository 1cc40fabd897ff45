//! Procedures, structs, attributes and types.

use super::{declare, include, reference_or_body};
use crate::syntax::ast::{Attribute, Direction, Method, Name, Parameter, Spec, TypeName};
use crate::syntax::cursor::{Cursor, Parsed};
use crate::syntax::lexer::Kind;

const DIRECTIONS: [(&str, Direction); 4] = [
    ("in", Direction::In),
    ("out", Direction::Out),
    ("inout", Direction::InOut),
    ("refin", Direction::RefIn),
];

pub fn procedure(cursor: &mut Cursor, spec: &mut Spec, name: Name) -> Parsed<()> {
    let mut methods = Vec::new();
    cursor.block(|cursor| {
        if cursor.eat("include") {
            return include(cursor);
        }
        if cursor.eat("attribute") {
            let name = attribute(cursor, spec)?.name;
            cursor.report.warning(
                name.span,
                "an attribute of a procedure has no effect in Baton",
            );
            return Ok(());
        }
        let returns = if cursor.eat("void") {
            None
        } else {
            Some(type_name(cursor, spec)?)
        };
        let name = cursor.name("the method's name")?;
        cursor.expect("(")?;
        if cursor.ahead(1).is_some_and(|next| next.is(")")) {
            cursor.eat("void");
        }
        let parameters = cursor.separated(")", |cursor| parameter(cursor, spec))?;
        methods.push(Method {
            name,
            parameters,
            returns,
        });
        cursor.end_statement()
    })?;
    declare(&mut spec.procedures, name, methods)
}

fn parameter(cursor: &mut Cursor, spec: &mut Spec) -> Parsed<Parameter> {
    let written = DIRECTIONS.into_iter().find(|(word, _)| cursor.eat(word));
    let three_names = (0..3).all(|at| {
        cursor
            .ahead(at)
            .is_some_and(|token| token.kind == Kind::Name)
    });
    if written.is_none() && three_names && !is_modifier(cursor.word()) && cursor.word() != "struct"
    {
        return cursor.expected(
            "`in`, `out`, `inout` or `refin`",
            &DIRECTIONS.map(|(word, _)| word),
        );
    }
    let direction = written.map_or(Direction::In, |(_, direction)| direction);
    let (kind, name) = typed_name(cursor, spec, "the parameter's name")?;
    Ok(Parameter {
        name,
        direction,
        kind,
    })
}

pub fn structure(cursor: &mut Cursor, spec: &mut Spec, name: Name) -> Parsed<()> {
    let mut fields = Vec::new();
    cursor.block(|cursor| attribute(cursor, spec).map(|field| fields.push(field)))?;
    declare(&mut spec.structs, name, fields)
}

/// `type name[] = default;`
pub fn attribute(cursor: &mut Cursor, spec: &mut Spec) -> Parsed<Attribute> {
    let (kind, name) = typed_name(cursor, spec, "a name after the type")?;
    let mut default = None;
    if cursor.eat("=") {
        let span = cursor.span();
        default = Some((cursor.value()?, span));
        cursor.refuse_decimal_comma()?;
    }
    cursor.end_statement()?;
    Ok(Attribute {
        name,
        kind,
        default,
    })
}

fn typed_name(cursor: &mut Cursor, spec: &mut Spec, what: &str) -> Parsed<(TypeName, Name)> {
    let mut kind = type_name(cursor, spec)?;
    let name = cursor.name(what)?;
    kind.array = cursor.eat("[");
    if kind.array && !cursor.eat("]") {
        return cursor.expected("`]`, since an array has no fixed length", &[]);
    }
    Ok((kind, name))
}

fn is_modifier(word: &str) -> bool {
    matches!(word, "signed" | "unsigned" | "short" | "long")
}

pub fn type_name(cursor: &mut Cursor, spec: &mut Spec) -> Parsed<TypeName> {
    cursor.eat("struct");
    let mut name = reference_or_body(cursor, spec, "a type", structure)?;
    let first = name.text.clone();
    let mut last = &*first;
    while is_modifier(last)
        && (is_modifier(cursor.word()) || matches!(cursor.word(), "int" | "integer" | "char"))
    {
        last = cursor.word();
        name.text = format!("{} {last}", name.text).into();
        cursor.advance();
        if name.text.len() > "unsigned long long integer".len() {
            return cursor.fail(name.span, format!("`{}` is not a type", name.text));
        }
    }
    if &*name.text == "void" {
        return cursor.fail(name.span, "only a method's result can be `void`");
    }
    Ok(TypeName { name, array: false })
}
