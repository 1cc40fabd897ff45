//! The settings that CAmkES acts on and Baton does not, each with the reason.

use crate::system::{Component, PortKind};

pub const NOT_MCS: &str = "it is for the MCS kernel, which Baton does not use";
const ONE_DOMAIN: &str = "Baton uses one scheduling domain";
const PLANNED_RIGHTS: &str = "the plan decides what each component may do";
const NO_ALLOCATION: &str = "nothing is allocated after boot";
const FIXED_CACHING: &str = "Baton caches shared memory, and never a device's registers";

type Reasons = [(&'static [&'static str], &'static str)];

/// Whole keys of an instance or a connection.
const OF_OWNERS: &Reasons = &[
    (
        &[
            "cnode_size_bits",
            "integrity_label",
            "simple",
            "fault_handler",
            "allowed_smc_functions",
        ],
        PLANNED_RIGHTS,
    ),
    (&["heap_size"], "a heap is set with `_heap_size`"),
    (
        &[
            "dma_pool",
            "dma_pool_paddr",
            "dma_pool_cached",
            "tcb_pool",
            "ep_pool",
            "notification_pool",
        ],
        NO_ALLOCATION,
    ),
    (
        &[
            "environment",
            "debug",
            "buffer",
            "single_threaded",
            "rump_config",
        ],
        "it configures the C runtime of CAmkES",
    ),
    (&["tcb_pool_domains"], ONE_DOMAIN),
];

/// What follows `_` for the control thread, or `port_` for the thread of a port.
const OF_THREADS: &Reasons = &[
    (
        &[
            "budget",
            "passive",
            "data",
            "size_bits",
            "sc_size_bits",
            "sc_data",
        ],
        NOT_MCS,
    ),
    (&["domain"], ONE_DOMAIN),
    (&["max_priority"], PLANNED_RIGHTS),
];

/// What follows `port_` for a dataport or an interrupt.
const OF_DEVICES: &Reasons = &[
    (&["hardware_cached", "cached"], FIXED_CACHING),
    (&["irq_vector"], "Baton chooses the vector"),
    (
        &["irq_target"],
        "Baton does not choose the core that an interrupt arrives on",
    ),
    (
        &["irq_handle", "irq_pci_bus", "irq_pci_dev", "irq_pci_fun"],
        "Baton takes no MSI",
    ),
];

fn find(reasons: &Reasons, matches: impl Fn(&str) -> bool) -> Option<&'static str> {
    let found = reasons
        .iter()
        .find(|(keys, _)| keys.iter().any(|key| matches(key)));
    found.map(|&(_, why)| why)
}

/// For a key that ends as one of CAmkES's does, whatever comes before.
pub fn by_ending(key: &str) -> Option<&'static str> {
    let ends_key = |ending: &str| {
        key.strip_suffix(ending)
            .is_some_and(|rest| rest.is_empty() || rest.ends_with('_'))
    };
    // Too many names end in `data` for that to be a sign.
    [OF_OWNERS, OF_THREADS, OF_DEVICES]
        .into_iter()
        .find_map(|reasons| find(reasons, |ending| ending != "data" && ends_key(ending)))
}

/// For a key that CAmkES would read from an instance of `component`.
pub fn exactly(key: &str, component: &Component) -> Option<&'static str> {
    let named = |reasons, name: &str| find(reasons, |known| known == name);
    let of_port = || {
        component.ports.iter().find_map(|port| {
            match (&port.kind, key.strip_prefix(&port.name)?.strip_prefix('_')?) {
                (PortKind::Uses { .. } | PortKind::Emits, "attributes") if !component.hardware => {
                    Some("it sets a badge, and Baton numbers the senders itself")
                }
                (PortKind::Provides { .. } | PortKind::Consumes, suffix) => {
                    named(OF_THREADS, suffix)
                }
                (_, suffix) => named(OF_DEVICES, suffix),
            }
        })
    };
    match key {
        // CAmkES reads `buffer` only from a connection.
        "buffer" => None,
        _ if key.starts_with("untyped") && key.ends_with("_pool") => Some(NO_ALLOCATION),
        _ => named(OF_OWNERS, key)
            .or_else(|| named(OF_THREADS, key.strip_prefix('_')?))
            .or_else(of_port),
    }
}
