//! Components and connectors.

use super::procedure::{attribute, type_name};
use super::{assembly, declare, include};
use crate::limits;
use crate::syntax::ast::{
    Carries, Component, Connector, DEFAULT_DATAPORT_BYTES, Name, Port, PortKind, Side, Spec,
};
use crate::syntax::cursor::{Cursor, Parsed};

const MEMBERS: [&str; 13] = [
    "control",
    "hardware",
    "provides",
    "uses",
    "emits",
    "consumes",
    "dataport",
    "has",
    "maybe",
    "attribute",
    "include",
    "composition",
    "configuration",
];

pub fn component(cursor: &mut Cursor, spec: &mut Spec, name: Name) -> Parsed<()> {
    let mut component = Component::default();
    cursor.block(|cursor| {
        if cursor.eat("include") {
            return include(cursor);
        } else if cursor.eat("attribute") {
            return attribute(cursor, spec).map(|attribute| component.attributes.push(attribute));
        } else if matches!(cursor.word(), "composition" | "configuration") {
            return assembly::part(cursor, spec, &mut component.inner);
        } else if cursor.eat("control") {
            component.control = true;
        } else if cursor.eat("hardware") {
            component.hardware = true;
        } else {
            component.ports.push(port(cursor, spec)?);
        }
        cursor.end_statement()
    })?;
    declare(&mut spec.components, name, component)
}

fn port(cursor: &mut Cursor, spec: &mut Spec) -> Parsed<Port> {
    let optional = cursor.eat("maybe");
    let kind = if cursor.eat("uses") {
        PortKind::Uses(cursor.name("a procedure")?)
    } else if cursor.eat("consumes") {
        PortKind::Consumes(cursor.name("a type of event")?)
    } else if cursor.eat("dataport") {
        dataport(cursor, spec)?
    } else if optional {
        return cursor.expected("`uses`, `consumes` or `dataport` after `maybe`", &MEMBERS);
    } else if cursor.eat("provides") {
        PortKind::Provides(cursor.name("a procedure")?)
    } else if cursor.eat("emits") {
        PortKind::Emits(cursor.name("a type of event")?)
    } else if cursor.eat("has") {
        let kinds = [
            ("mutex", PortKind::Mutex),
            ("semaphore", PortKind::Semaphore { binary: false }),
            ("binary_semaphore", PortKind::Semaphore { binary: true }),
        ];
        let words = kinds.each_ref().map(|(word, _)| *word);
        match kinds.into_iter().find(|(word, _)| cursor.eat(word)) {
            Some((_, kind)) => kind,
            None => return cursor.expected("`mutex`, `semaphore` or `binary_semaphore`", &words),
        }
    } else {
        return cursor.expected(
            "a part of a component, such as `provides` or `uses`",
            &MEMBERS,
        );
    };
    let name = cursor.name("a name after the type")?;
    Ok(Port {
        name,
        kind,
        optional,
    })
}

fn dataport(cursor: &mut Cursor, spec: &mut Spec) -> Parsed<PortKind> {
    if !cursor.eat("Buf") {
        return type_name(cursor, spec).map(PortKind::Dataport);
    }
    if cursor.word() != "(" {
        return Ok(PortKind::Buffer(DEFAULT_DATAPORT_BYTES));
    }
    let span = cursor.span();
    let bytes = cursor
        .value()?
        .as_integer()
        .and_then(|bytes| u64::try_from(bytes).ok());
    match bytes {
        Some(bytes @ 1..=limits::DATAPORT_BYTES) => Ok(PortKind::Buffer(bytes)),
        _ => cursor.fail(
            span,
            format!(
                "the size of a `Buf` must be from 1 to {} bytes",
                limits::DATAPORT_BYTES
            ),
        ),
    }
}

pub fn connector(cursor: &mut Cursor, spec: &mut Spec, name: Name) -> Parsed<()> {
    let (mut from, mut to, mut checks_types) = (None, None, true);
    cursor.block(|cursor| {
        if cursor.eat("from") {
            from = Some(side(cursor)?);
        } else if cursor.eat("to") {
            to = Some(side(cursor)?);
        } else if cursor.eat("attribute") {
            let attribute = attribute(cursor, spec)?;
            if &*attribute.name.text == "disable_interface_type_checking" {
                checks_types = attribute
                    .default
                    .is_none_or(|(value, _)| value.as_integer().unwrap_or(0) == 0);
            }
        } else {
            return cursor.expected("`from`, `to` or `attribute`", &["from", "to", "attribute"]);
        }
        Ok(())
    })?;
    if let Some((from, to)) = from.zip(to) {
        return declare(
            &mut spec.connectors,
            name,
            Connector {
                from,
                to,
                checks_types,
            },
        );
    }
    cursor.report.error(
        name.span,
        format!("connector `{}` needs a `from` and a `to`", name.text),
    );
    cursor.report.excuse(&name.text);
    Ok(())
}

fn side(cursor: &mut Cursor) -> Parsed<Side> {
    let hardware = cursor.eat("hardware");
    let word = cursor.word();
    let carries = match word.strip_suffix('s').unwrap_or(word) {
        "Procedure" => Carries::Calls,
        "Event" => Carries::Events,
        "Dataport" => Carries::Data,
        _ => {
            return cursor.expected(
                "`Procedure`, `Event` or `Dataport`",
                &["Procedure", "Event", "Dataport"],
            );
        }
    };
    cursor.advance();
    if cursor.eat("with") {
        cursor.value()?;
        if !cursor.eat("thread") {
            cursor.expect("threads")?;
        }
    }
    cursor.end_statement()?;
    Ok(Side {
        carries,
        many: word.ends_with('s'),
        hardware,
    })
}
