//! The sizes that generated code reports. To name each of the user's types here also makes a missing
//! one an error on the host, where nothing else uses them. The compiler then shows the line's comment.

use baton_planner::Plan;
use baton_planner::messages::Shape;
use baton_planner::sizes::Subject;
use baton_planner::system::{DataportType, PortKind, Type};

use crate::component::{ComponentView, Role};
use crate::types::Types;

pub struct SizeView {
    pub subject: Subject,
    pub expression: String,
    pub reason: String,
}

pub fn all<'a>(
    plan: &Plan,
    components: &[ComponentView],
    types: &Types,
    travelling: impl Iterator<Item = &'a str>,
) -> Vec<SizeView> {
    let mut sizes = Vec::new();
    for name in travelling {
        let kind = Type::User(name.to_owned());
        let wire = format!(
            "<{} as baton::Wire<{}>>",
            types.inner(&kind),
            types.via(&kind)
        );
        sizes.extend((0..Shape::NOTHING.numbers().len()).map(|number| SizeView {
            subject: Subject::Shape {
                name: name.to_owned(),
                number,
            },
            expression: format!("{wire}::WIRE_SHAPE.numbers()[{number}]"),
            reason: format!("the spec's type {name}"),
        }));
    }
    for view in components {
        let (component, module, name) = (view.index, &view.module, &view.name);
        for body in &view.bodies {
            let kind = &body.name;
            let state = match &body.role {
                Role::Server(server) if server.has_resources() => {
                    format!("self::{module}::{kind}Resources")
                }
                _ => format!("crate::{module}::{kind}"),
            };
            sizes.push(SizeView {
                subject: Subject::State { component, port: body.port },
                expression: format!("{{ const fn is<T: self::{module}::{kind}>() {{}} is::<crate::{module}::{kind}>(); size_of::<{state}>() }}"),
                reason: format!("component {name} needs `mod {module}` at the crate's root, with a type `{kind}`"),
            });
        }
        for (port, declared) in plan.system.components[component].ports.iter().enumerate() {
            if let PortKind::Dataport(DataportType::Typed(kind)) = &declared.kind
                && view.has_memory_at(port)
            {
                sizes.push(SizeView {
                    subject: Subject::Dataport { component, port },
                    expression: format!("size_of::<{}>()", types.inner(kind)),
                    reason: format!("the type of the dataport {name}.{}", declared.name),
                });
            }
        }
    }
    sizes
}
