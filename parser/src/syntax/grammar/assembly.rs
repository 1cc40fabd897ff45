//! Assemblies, compositions and configurations.

use super::{component, declare, name_or_anonymous, reference_or_body};
use crate::syntax::ast::{
    Assembly, Composition, Connection, Export, Instance, Name, Setting, Source, Spec,
};
use crate::syntax::cursor::{Cursor, Parsed};
use crate::syntax::lexer::Kind;

pub fn assembly(cursor: &mut Cursor, spec: &mut Spec, name: Name) -> Parsed<()> {
    let mut assembly = Assembly::default();
    cursor.block(|cursor| match cursor.word() {
        "composition" | "configuration" => part(cursor, spec, &mut assembly),
        "schedule" => schedule(cursor),
        _ => cursor.expected(
            "`composition` or `configuration`",
            &["composition", "configuration"],
        ),
    })?;
    declare(&mut spec.assemblies, name, assembly)
}

/// A composition or a configuration: written here, or named.
pub fn part(cursor: &mut Cursor, spec: &mut Spec, whole: &mut Assembly) -> Parsed<()> {
    let is_composition = cursor.word() == "composition";
    cursor.advance();
    let name = name_or_anonymous(cursor, spec, "a name or `{`")?;
    match (cursor.word(), is_composition) {
        ("{", true) => composition(cursor, spec, name.clone())?,
        ("{", false) => configuration(cursor, spec, name.clone())?,
        _ => cursor.end_statement()?,
    }
    let names = if is_composition {
        &mut whole.compositions
    } else {
        &mut whole.configurations
    };
    names.push(name);
    Ok(())
}

fn schedule(cursor: &mut Cursor) -> Parsed<()> {
    cursor.report.warning(
        cursor.span(),
        "a domain schedule has no effect in Baton, which uses one domain",
    );
    cursor.advance();
    cursor.expect("{")?;
    cursor.expect("[")?;
    cursor.separated("]", |cursor| {
        cursor.expect("(")?;
        cursor.value()?;
        cursor.expect(",")?;
        cursor.value()?;
        if !cursor.eat("ticks") {
            cursor.eat("us");
        }
        cursor.expect(")")
    })?;
    cursor.expect("}")
}

pub fn composition(cursor: &mut Cursor, spec: &mut Spec, name: Name) -> Parsed<()> {
    let mut composition = Composition::default();
    cursor.block(|cursor| {
        if cursor.eat("component") {
            composition.instances.push(instance(cursor, spec, None)?);
        } else if cursor.eat("connection") {
            composition.connections.push(connection(cursor, spec)?);
        } else if cursor.eat("export") {
            let inner = cursor.path("a port, as `instance.port`")?;
            cursor.expect("->")?;
            let outer = cursor.name("a port of the enclosing component")?;
            composition.exports.push(Export { inner, outer });
        } else if cursor.eat("group") {
            return group(cursor, spec, &mut composition.instances);
        } else {
            let keywords = ["component", "connection", "group", "export"];
            return cursor.expected("`component`, `connection`, `group` or `export`", &keywords);
        }
        cursor.end_statement()
    })?;
    declare(&mut spec.compositions, name, composition)
}

fn group(cursor: &mut Cursor, spec: &mut Spec, instances: &mut Vec<Instance>) -> Parsed<()> {
    let name = name_or_anonymous(cursor, spec, "the group's name or `{`")?;
    let message =
        "a group has no effect in Baton: each of its instances keeps its own address space";
    cursor.report.warning(name.span, message);
    cursor.block(|cursor| {
        cursor.expect("component")?;
        instances.push(instance(cursor, spec, Some(name.clone()))?);
        cursor.end_statement()
    })
}

fn instance(cursor: &mut Cursor, spec: &mut Spec, group: Option<Name>) -> Parsed<Instance> {
    let component = reference_or_body(cursor, spec, "a type of component", component::component)?;
    let name = cursor.name("the instance's name")?;
    Ok(Instance {
        name,
        component,
        group,
    })
}

fn connection(cursor: &mut Cursor, spec: &mut Spec) -> Parsed<Connection> {
    let connector = reference_or_body(cursor, spec, "a connector", component::connector)?;
    let name = cursor.name("the connection's name")?;
    let (mut from, mut to) = (Vec::new(), Vec::new());
    cursor.expect("(")?;
    cursor.separated(")", |cursor| {
        let ends = match cursor.word() {
            "from" => &mut from,
            "to" => &mut to,
            _ => return cursor.expected("`from` or `to`", &["from", "to"]),
        };
        cursor.advance();
        cursor
            .path("a port, as `instance.port`")
            .map(|end| ends.push(end))
    })?;
    Ok(Connection {
        name,
        connector,
        from,
        to,
    })
}

pub fn configuration(cursor: &mut Cursor, spec: &mut Spec, name: Name) -> Parsed<()> {
    let mut settings = Vec::new();
    cursor.block(|cursor| {
        let start = cursor.span();
        let mut owner = cursor.path("a setting, as `instance.key = value;`")?;
        let Some(key) = owner.pop().filter(|_| !owner.is_empty()) else {
            return cursor.fail(
                start,
                "a setting names its instance first, as `instance.key = value;`",
            );
        };
        let is_reference = cursor.eat("<-");
        if !is_reference && !cursor.eat("=") {
            return cursor.expected("`=` or `<-`", &[]);
        }
        let span = cursor.span();
        let source = if is_reference {
            Source::Reference(cursor.path("an attribute")?, lookups(cursor)?)
        } else {
            value_or_query(cursor)?
        };
        cursor.refuse_decimal_comma()?;
        cursor.end_statement()?;
        settings.push(Setting {
            owner,
            key,
            source,
            span,
        });
        Ok(())
    })?;
    declare(&mut spec.configurations, name, settings)
}

fn value_or_query(cursor: &mut Cursor) -> Parsed<Source> {
    let is_name = cursor.peek().is_some_and(|token| token.kind == Kind::Name);
    if !is_name || !cursor.ahead(1).is_some_and(|next| next.is("(")) {
        return cursor.value().map(Source::Value);
    }
    let name = cursor.name("a query")?;
    if &*name.text != "dtb" {
        return cursor.fail(
            name.span,
            format!("`{}` is not a defined macro or a query", name.text),
        );
    }
    cursor.advance();
    cursor.separated(")", Cursor::value)?;
    lookups(cursor)?;
    Ok(Source::Query)
}

fn lookups(cursor: &mut Cursor) -> Parsed<Vec<String>> {
    let mut keys = Vec::new();
    while cursor.eat("[") {
        keys.push(cursor.key()?);
        cursor.expect("]")?;
    }
    Ok(keys)
}
