//! Checks connections against their connectors, and joins those that share an end.

use std::collections::{HashMap, HashSet};

use petgraph::unionfind::UnionFind;

use super::connectors::{self, Known, Role};
use super::declarations::Declared;
use super::flatten::{Flat, FlatConnection, NamedEnd};
use super::types::{Connection, End, PortKind, System};
use crate::diagnostic::Obstacle;
use crate::report::{Report, suggest};
use crate::syntax::ast::{Carries, Side};

#[derive(Default)]
pub struct Wiring {
    /// One for each connection of the system.
    pub roles: Vec<Role>,
    /// The connection of the system that each written one became part of.
    pub by_name: HashMap<String, usize>,
    pub unbuildable: Vec<Obstacle>,
}

pub fn join(flat: &Flat, declared: &Declared, system: &mut System, report: &mut Report) -> Wiring {
    let mut sound = Vec::new();
    for connection in &flat.connections {
        let known = connector(connection, declared, report);
        match known.filter(|known| fits(connection, known, system, report)) {
            Some(known) => sound.push((connection, known)),
            None => report.excuse(&connection.written.name.text),
        }
    }
    let mut wiring = Wiring::default();
    for group in sharing_ends(&sound, system, report) {
        let (first, known) = sound[group[0]];
        let parts = || group.iter().map(|&index| sound[index].0);
        let from = distinct(parts().flat_map(|part| &part.from));
        let to = distinct(parts().flat_map(|part| &part.to));
        check_count(first, "from", &from, known.shape.from, system, report);
        check_count(first, "to", &to, known.shape.to, system, report);
        let connector = &first.written.connector;
        if !known.buildable {
            let message = format!(
                "Baton has no implementation of connector `{}`, so it cannot build this system",
                connector.text
            );
            report.warning(connector.span, &message);
            wiring.unbuildable.push(Obstacle {
                message,
                location: report.locate(connector.span),
            });
        }
        wiring
            .by_name
            .extend(parts().map(|part| (part.name.clone(), system.connections.len())));
        wiring.roles.push(known.role);
        system.connections.push(Connection {
            name: first.name.clone(),
            connector: connector.text.to_string(),
            from: from.iter().map(|each| each.end).collect(),
            to: to.iter().map(|each| each.end).collect(),
            location: report.locate(first.written.name.span),
        });
    }
    replace_time_servers(&wiring.roles, system);
    check_required(flat, system, report);
    wiring
}

fn connector(
    connection: &FlatConnection,
    declared: &Declared,
    report: &mut Report,
) -> Option<Known> {
    let name = &connection.written.connector;
    let shape = declared
        .connectors
        .get(&name.text)
        .map(|&index| declared.spec.connectors[index].body);
    let known = connectors::look_up(&name.text, shape);
    if known.is_none() && !report.is_excused(&name.text) {
        let names = connectors::implemented_names().chain(declared.connectors.names().take(50));
        let list = names.clone().collect::<Vec<_>>().join(", ");
        let hint = suggest(&name.text, names);
        report.error(
            name.span,
            format!(
                "unknown connector `{}` (the known ones are {list}){hint}",
                name.text
            ),
        );
    }
    known
}

/// Whether each end is of the kind and type that the connector takes.
fn fits(connection: &FlatConnection, known: &Known, system: &System, report: &mut Report) -> bool {
    let (written, shape) = (connection.written, known.shape);
    let mut fits = !connection.from.is_empty() && !connection.to.is_empty();
    let sides = [
        ("from", &written.from, &connection.from, shape.from),
        ("to", &written.to, &connection.to, shape.to),
    ];
    let misplaced = |ends: &[NamedEnd], word, side: Side| {
        ends.iter()
            .all(|each| each.port.kind.keyword() == keyword(side.carries, word))
    };
    if fits
        && shape.from.carries != Carries::Data
        && misplaced(&connection.from, "to", shape.to)
        && misplaced(&connection.to, "from", shape.from)
    {
        let (from, to) = (
            keyword(shape.from.carries, "from"),
            keyword(shape.to.carries, "to"),
        );
        let message = format!(
            "connection `{}` is backwards: it must run `from` the `{from}` port `to` the `{to}` port",
            written.name.text
        );
        report.error(written.name.span, message);
        return false;
    }
    for (word, paths, ends, side) in sides {
        if paths.is_empty() {
            report.error(
                written.name.span,
                format!("connection `{}` has no `{word}` end", written.name.text),
            );
        }
        for each in ends {
            let (wanted, found) = (keyword(side.carries, word), each.port.kind.keyword());
            let component = system.component_of(each.end.instance);
            let is_time_server =
                component.name == "TimeServer" || (known.role == Role::Timer && word == "to");
            let fault = if wanted != found {
                format!(
                    "must be declared `{wanted}`, but `{}` is declared `{found}`",
                    system.name_of(each.end)
                )
            } else if component.hardware != side.hardware && !is_time_server {
                let [software, hardware] = ["software", "hardware"];
                let (wanted, found) = if side.hardware {
                    (hardware, software)
                } else {
                    (software, hardware)
                };
                format!(
                    "must be {wanted}, but `{}` is {found}",
                    system.instances[each.end.instance].name
                )
            } else {
                continue;
            };
            report.error(
                each.span,
                format!("the `{word}` end of `{}` {fault}", written.connector.text),
            );
            fits = false;
        }
    }
    fits && (!shape.checks_types || types_agree(connection, known.role, system, report))
}

fn keyword(carries: Carries, side: &str) -> &'static str {
    match (carries, side) {
        (Carries::Calls, "from") => "uses",
        (Carries::Calls, _) => "provides",
        (Carries::Events, "from") => "emits",
        (Carries::Events, _) => "consumes",
        (Carries::Data, _) => "dataport",
    }
}

fn types_agree(
    connection: &FlatConnection,
    role: Role,
    system: &System,
    report: &mut Report,
) -> bool {
    // A device has no code, so each driver may give its registers a type of its own.
    if role == Role::Mmio {
        return true;
    }
    let first = connection.from[0];
    let wanted = first.port.kind.type_name();
    let mut ends = connection.from.iter().chain(&connection.to);
    let Some(odd) = ends.find(|each| each.port.kind.type_name() != wanted) else {
        return true;
    };
    let message = format!(
        "the ends of connection `{}` differ in type: `{}` is `{wanted}`, but `{}` is `{}`",
        connection.written.name.text,
        system.name_of(first.end),
        system.name_of(odd.end),
        odd.port.kind.type_name()
    );
    report.error(odd.span, message);
    false
}

/// As in CAmkES, connections that name one port are one connection.
fn sharing_ends(
    connections: &[(&FlatConnection, Known)],
    system: &System,
    report: &mut Report,
) -> Vec<Vec<usize>> {
    let mut sets = UnionFind::new(connections.len());
    let mut first_use = HashMap::new();
    for (index, (connection, known)) in connections.iter().enumerate() {
        let mut own = HashSet::new();
        for each in connection.from.iter().chain(&connection.to) {
            let earlier = *first_use.entry(each.end).or_insert(index);
            let (other, other_known) = connections[earlier];
            let is_alike = other.written.connector.text == connection.written.connector.text
                || (known.role == other_known.role && known.buildable && other_known.buildable);
            let is_caller = each.port.kind.keyword() == "uses" && !known.shape.to.many;
            if own.insert(each.end) && (earlier == index || (is_alike && !is_caller)) {
                sets.union(earlier, index);
                continue;
            }
            let (name, place) = (
                system.name_of(each.end),
                report.place(other.written.name.span),
            );
            report.error(
                each.span,
                format!(
                    "`{name}` is connected twice; it is already an end of `{}`, at {place}",
                    other.name
                ),
            );
        }
    }
    let mut groups: Vec<Vec<usize>> = Vec::new();
    let mut group_of = HashMap::new();
    for index in 0..connections.len() {
        let group = *group_of.entry(sets.find_mut(index)).or_insert(groups.len());
        groups.resize(groups.len().max(group + 1), Vec::new());
        groups[group].push(index);
    }
    groups
}

fn distinct<'a, 'b>(ends: impl Iterator<Item = &'b NamedEnd<'a>>) -> Vec<&'b NamedEnd<'a>> {
    let mut seen = HashSet::new();
    ends.filter(|each| seen.insert(each.end)).collect()
}

fn check_count(
    connection: &FlatConnection,
    word: &str,
    ends: &[&NamedEnd],
    side: Side,
    system: &System,
    report: &mut Report,
) {
    let ([first, second, ..], false) = (ends, side.many) else {
        return;
    };
    let connector = &*connection.written.connector.text;
    let advice = if connector == "seL4Notification" {
        "; `seL4NotificationNative` takes several emitters"
    } else {
        ""
    };
    let message = format!(
        "`{connector}` takes one `{word}` end, but `{}` joins both `{}` and `{}`{advice}",
        connection.name,
        system.name_of(first.end),
        system.name_of(second.end)
    );
    report.error(second.span, message);
}

/// Baton's own time server answers for whatever `seL4TimeServer` leads to, so that has no code.
fn replace_time_servers(roles: &[Role], system: &mut System) {
    let timers = system
        .connections
        .iter()
        .zip(roles)
        .filter(|(_, role)| **role == Role::Timer);
    for end in timers.flat_map(|(connection, _)| &connection.to) {
        let component = &mut system.components[system.instances[end.instance].component];
        (component.hardware, component.control) = (true, false);
    }
}

fn check_required(flat: &Flat, system: &System, report: &mut Report) {
    let named = flat
        .connections
        .iter()
        .flat_map(|each| each.from.iter().chain(&each.to));
    let connected: HashSet<_> = named
        .map(|each| each.end)
        .chain(flat.excused.iter().copied())
        .collect();
    for (instance, &span) in flat.spans.iter().enumerate() {
        let component = system.component_of(instance);
        for (index, port) in component
            .ports
            .iter()
            .enumerate()
            .filter(|_| !component.hardware)
        {
            let end = End {
                instance,
                port: index,
            };
            let is_required = !port.optional
                && matches!(
                    port.kind,
                    PortKind::Uses { .. } | PortKind::Consumes | PortKind::Dataport(_)
                );
            if is_required && !connected.contains(&end) && !report.is_excused(&port.name) {
                let name = system.name_of(end);
                report.error(
                    span,
                    format!("`{name}` is not connected; connect it, or declare it `maybe`"),
                );
            }
        }
    }
}
