//! The connectors that need no declaration.

use crate::syntax::ast::{Carries, Connector, Side};

/// What Baton makes of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Call,
    Event,
    SharedData,
    Queue,
    Latest,
    Mmio,
    IoPorts,
    Interrupt,
    Timer,
    /// Checked, but of no meaning to the plan.
    Unsupported,
}

/// What is known of a connector's name.
#[derive(Clone, Copy)]
pub struct Known {
    pub shape: Connector,
    pub role: Role,
    pub buildable: bool,
}

/// How many ends one side takes, and of which kind of component.
#[derive(Clone, Copy, PartialEq)]
enum Ends {
    One,
    Many,
    Device,
}
use Ends::{Device, Many, One};

const PRIORITIZED: &str = "seL4RPCCallPrioritized";

const IMPLEMENTED: [(&str, Role, Carries, Ends, Ends); 15] = [
    ("seL4RPCCall", Role::Call, Carries::Calls, Many, One),
    ("seL4RPC", Role::Call, Carries::Calls, One, One),
    ("seL4DirectCall", Role::Call, Carries::Calls, One, One),
    ("seL4Notification", Role::Event, Carries::Events, One, Many),
    (
        "seL4NotificationNative",
        Role::Event,
        Carries::Events,
        Many,
        One,
    ),
    (
        "seL4NotificationBind",
        Role::Event,
        Carries::Events,
        Many,
        One,
    ),
    (
        "seL4SharedData",
        Role::SharedData,
        Carries::Data,
        Many,
        Many,
    ),
    ("seL4HardwareMMIO", Role::Mmio, Carries::Data, Many, Device),
    (
        "seL4HardwareIOPort",
        Role::IoPorts,
        Carries::Calls,
        One,
        Device,
    ),
    (
        "seL4HardwareInterrupt",
        Role::Interrupt,
        Carries::Events,
        Device,
        One,
    ),
    (
        "seL4IOAPICHardwareInterrupt",
        Role::Interrupt,
        Carries::Events,
        Device,
        One,
    ),
    ("seL4TimeServer", Role::Timer, Carries::Calls, Many, One),
    ("BatonQueue", Role::Queue, Carries::Data, Many, One),
    ("BatonLatest", Role::Latest, Carries::Data, One, Many),
    (PRIORITIZED, Role::Call, Carries::Calls, Many, One),
];

/// The rest of CAmkES's standard connectors.
const CHECKED_ONLY: [(&str, Role, Carries, Ends, Ends); 9] = [
    (
        "seL4RPCCallNoType",
        Role::Unsupported,
        Carries::Calls,
        Many,
        One,
    ),
    (
        "seL4NotificationQueue",
        Role::Event,
        Carries::Events,
        One,
        Many,
    ),
    ("seL4RPCEvent", Role::Event, Carries::Events, One, One),
    (
        "seL4DMASharedData",
        Role::SharedData,
        Carries::Data,
        Many,
        Many,
    ),
    (
        "seL4DTBHardware",
        Role::Unsupported,
        Carries::Events,
        One,
        Many,
    ),
    (
        "seL4DTBHW",
        Role::Unsupported,
        Carries::Events,
        Device,
        Many,
    ),
    (
        "seL4InitHardware",
        Role::Unsupported,
        Carries::Events,
        One,
        Many,
    ),
    ("seL4GDB", Role::Unsupported, Carries::Calls, One, One),
    ("seL4GDBMem", Role::Unsupported, Carries::Calls, One, One),
];

pub fn implemented_names<'a>() -> impl Iterator<Item = &'a str> + Clone {
    IMPLEMENTED.iter().map(|&(name, ..)| name)
}

/// A declaration in the spec gives the shape, but only the name can give an implementation.
pub fn look_up(name: &str, declared: Option<Connector>) -> Option<Known> {
    let Some(standard) = standard(name) else {
        return declared.map(|shape| Known {
            shape,
            role: role_by_shape(shape),
            buildable: false,
        });
    };
    let Some(shape) = declared else {
        return Some(standard);
    };
    let essence =
        |shape: Connector| [shape.from, shape.to].map(|side| (side.carries, side.hardware));
    let agrees = essence(shape) == essence(standard.shape)
        && shape.checks_types
        && (standard.shape.to.many || !shape.to.many);
    Some(if agrees {
        Known { shape, ..standard }
    } else {
        Known {
            shape,
            role: role_by_shape(shape),
            buildable: false,
        }
    })
}

fn standard(name: &str) -> Option<Known> {
    // The number is a pool size, which Baton works out for itself.
    let unnumbered = name.trim_end_matches(|last: char| last.is_ascii_digit());
    let name = if unnumbered == PRIORITIZED {
        unnumbered
    } else {
        name
    };
    let mut all = IMPLEMENTED.iter().chain(&CHECKED_ONLY).enumerate();
    let (index, &(_, role, carries, from, to)) = all.find(|(_, (known, ..))| *known == name)?;
    let side = |ends| Side {
        carries,
        many: ends == Many,
        hardware: ends == Device,
    };
    let shape = Connector {
        from: side(from),
        to: side(to),
        checks_types: name != "seL4RPCCallNoType",
    };
    Some(Known {
        shape,
        role,
        buildable: index < IMPLEMENTED.len(),
    })
}

/// Calls through a connector of the user's still count towards ceilings and cycles.
fn role_by_shape(shape: Connector) -> Role {
    let is_call = [shape.from, shape.to]
        .iter()
        .all(|side| side.carries == Carries::Calls && !side.hardware);
    if is_call && shape.checks_types {
        Role::Call
    } else {
        Role::Unsupported
    }
}
