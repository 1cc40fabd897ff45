use serde_json::json;
use tempfile::TempDir;

use super::*;

const ELF: &str = PREFIX.elf;
const MEMORY_MAP: &str = PREFIX.memory_map;
const SETTINGS: &str = "libsel4/include/kernel/gen_config.json";

/// A made-up prefix: a release kernel for a PC, with `changes` to its settings.
fn prefix(changes: Value) -> TempDir {
    let mut settings = json!({
        "SEL4_ARCH": "x86_64", "PLAT": "pc99", "KERNEL_IRQ_CONTROLLER": "IOAPIC",
        "MULTIBOOT1_HEADER": true, "KERNEL_MCS": false, "PRINTING": false,
        "NUM_DOMAINS": "1", "NUM_PRIORITIES": "256", "MAX_NUM_NODES": "1",
        "ROOT_CNODE_SIZE_BITS": "12", "TIMER_TICK_MS": "2", "TIME_SLICE": "5",
    });
    for (name, value) in changes.as_object().unwrap() {
        settings[name] = value.clone();
    }
    let folder = TempDir::new().unwrap();
    write(&folder, SETTINGS, &settings.to_string());
    write(&folder, ELF, "a kernel");
    folder
}

fn pi_prefix(nodes: &str) -> TempDir {
    prefix(json!({
        "SEL4_ARCH": "aarch64", "PLAT": "bcm2837", "EXPORT_PCNT_USER": true, "MAX_NUM_NODES": nodes,
    }))
}

fn write(folder: &TempDir, name: &str, text: &str) {
    let path = folder.path().join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

fn open(board: &str, cores: u32, prefix: &TempDir) -> Result<Kernel> {
    read(&Board::named(board).unwrap(), cores, prefix.path())
}

#[track_caller]
fn refused<T: std::fmt::Debug>(result: Result<T>, phrases: &[&str]) {
    let error = format!("{:#}", result.unwrap_err());
    for phrase in phrases {
        assert!(error.contains(phrase), "no `{phrase}` in: {error}");
    }
}

#[test]
fn a_release_kernel_is_accepted_and_described() {
    let kernel = open("x86_64", 2, &prefix(json!({"MAX_NUM_NODES": "4"}))).unwrap();
    assert_eq!((kernel.cores, kernel.cores_used), (4, 2));
    assert_eq!((kernel.root_slots, kernel.tick_ns), (4096, Some(2_000_000)));
    assert!(kernel.rotates() && !kernel.is_mcs() && !kernel.has_coarse_clock());
    assert!(!kernel.config.contains_key("PRINTING"));
}

#[test]
fn each_wrong_setting_is_named_with_the_value_wanted() {
    for (name, found, wanted) in [
        ("SEL4_ARCH", json!("ia32"), "-DKernelSel4Arch=x86_64"),
        ("PLAT", json!("tx2"), "-DKernelPlatform=pc99"),
        ("NUM_DOMAINS", json!("16"), "-DKernelNumDomains=1"),
        ("NUM_PRIORITIES", json!("64"), "-DKernelNumPriorities=256"),
        ("MULTIBOOT1_HEADER", json!(false), "Header=ON"),
        ("ROOT_CNODE_SIZE_BITS", json!("8"), "SizeBits=16"),
        (
            "MAX_NUM_BOOTINFO_UNTYPED_CAPS",
            json!("50"),
            "UntypedCaps=230",
        ),
        (
            "KERNEL_STATIC_MAX_PERIOD_US",
            json!("5000"),
            "MaxPeriodUs=0",
        ),
    ] {
        let folder = prefix(json!({name: found}));
        refused(
            open("x86_64", 1, &folder),
            &[&format!("CONFIG_{name} is"), wanted],
        );
    }
}

#[test]
fn all_problems_come_in_one_message() {
    let folder = prefix(json!({"ARM_GIC_V3_SUPPORT": true}));
    let wanted = [
        "Sel4Arch=aarch64",
        "Platform=qemu-arm-virt",
        "-DARM_CPU=cortex-a53",
        "GIC_VERSION=2",
        "PCNTUser=ON",
        "PTMRUser=ON",
    ];
    refused(open("virt", 1, &folder), &wanted);
}

/// A prefix with just the settings of the board's verified configuration, but for `changes`.
fn verified(board: &str, changes: Value) -> Result<Kernel> {
    let settings = Board::named(board).unwrap().verified.unwrap().settings;
    let mut settings = json!(crate::kernel::verified::parse(&settings));
    settings
        .as_object_mut()
        .unwrap()
        .extend(changes.as_object().unwrap().clone());
    let folder = prefix(json!({}));
    write(&folder, SETTINGS, &settings.to_string());
    open(board, 1, &folder)
}

#[test]
fn each_verified_configuration_is_taken_as_it_is() {
    for (board, name, arch, has_coarse_clock, switches_fpu) in [
        ("x86_64", "X64_verified", Arch::X86_64, false, true),
        ("rpi3", "ARM_bcm2837_verified", Arch::Aarch32, true, false),
        (
            "rpi4",
            "AARCH64_bcm2711_verified",
            Arch::Aarch64,
            true,
            true,
        ),
    ] {
        let kernel = verified(
            board,
            json!({"ARM_MACH": "", "ARM_HIKEY_PREFETCHER_STRIDE": "0"}),
        )
        .unwrap();
        let said = kernel.verification();
        assert!(
            said.contains(&format!("has the settings of seL4 16's {name}")),
            "{said}"
        );
        assert_eq!(
            (
                kernel.arch,
                kernel.has_coarse_clock(),
                kernel.switches_fpu_eagerly()
            ),
            (arch, has_coarse_clock, switches_fpu)
        );
    }
}

#[test]
fn each_difference_from_a_verified_configuration_is_named() {
    let changes =
        json!({"SUPPORT_PCID": false, "PRINTING": true, "TIME_SLICE": "9", "NOVELTY": "3"});
    assert_eq!(
        verified("x86_64", changes).unwrap().verification(),
        "the kernel differs from seL4 16's X64_verified in these settings: NOVELTY is 3 (not unset), PRINTING is on, \
         SUPPORT_PCID is off, TIME_SLICE is 9 (not 5)"
    );
}

#[test]
fn mcs_needs_a_64_bit_kernel() {
    refused(
        verified("rpi3", json!({"KERNEL_MCS": true})),
        &["-DKernelIsMCS=OFF"],
    );
}

#[test]
fn a_pi_4_has_the_timer_that_its_kernel_exports() {
    let interrupt = |changes| {
        verified("rpi4", changes)
            .unwrap()
            .board
            .timer
            .interrupt
            .unwrap()
            .number
    };
    assert_eq!(interrupt(json!({"EXPORT_PCNT_USER": true})), 97);
    assert_eq!(interrupt(json!({"EXPORT_PTMR_USER": true})), 97);
    assert_eq!(
        interrupt(json!({"EXPORT_PCNT_USER": true, "EXPORT_PTMR_USER": true})),
        30
    );
}

#[test]
fn a_kernel_is_found_in_microkits_sdk_and_a_folder_above_lists_them() {
    let installed = prefix(json!({"KERNEL_MCS": true, "TIMER_TICK_MS": null, "TIME_SLICE": null}));
    let settings = fs::read_to_string(installed.path().join(SETTINGS)).unwrap();
    let sdk = TempDir::new().unwrap();
    for config in ["debug", "release"] {
        write(&sdk, &format!("board/pc/{config}/elf/sel4.elf"), "a kernel");
        write(
            &sdk,
            &format!("board/pc/{config}/include/kernel/gen_config.json"),
            &settings,
        );
    }
    let open = |folder: &str| {
        read(
            &Board::named("x86_64").unwrap(),
            1,
            &sdk.path().join(folder),
        )
    };
    let kernel = open("board/pc/release").unwrap();
    assert!(kernel.is_mcs() && !kernel.rotates() && kernel.tick_ns.is_none());
    assert!(kernel.elf.ends_with("release/elf/sel4.elf"));
    assert!(
        matches!(kernel.origin, Origin::Current { include } if include.ends_with("release/include"))
    );
    for above in ["", "board", "board/pc"] {
        refused(open(above), &["board/pc/debug\n", "board/pc/release"]);
    }
}

#[test]
fn the_cores_must_suit_the_system_and_the_board() {
    refused(
        open("x86_64", 3, &prefix(json!({}))),
        &["-DKernelMaxNumNodes=3"],
    );
    refused(open("rpi3", 1, &pi_prefix("4")), &["-DKernelMaxNumNodes=1"]);
    refused(open("rpi3", 2, &pi_prefix("4")), &["`_affinity`"]);
}

#[test]
fn a_pi_3_kernel_must_leave_the_sleeping_cores_alone() {
    let folder = pi_prefix("1");
    let memory = |end: u64| json!({"memory": [{"start": 4096, "end": end}]}).to_string();
    write(&folder, MEMORY_MAP, &memory(128 << 20));
    assert_eq!(
        open("rpi3", 1, &folder).unwrap().memory_bytes,
        (128 << 20) - 4096
    );
    write(&folder, MEMORY_MAP, &memory(256 << 20));
    refused(open("rpi3", 1, &folder), &["0x8000000"]);
    write(&folder, MEMORY_MAP, "{");
    refused(open("rpi3", 1, &folder), &[MEMORY_MAP]);
}

#[test]
fn a_folder_that_is_no_prefix_is_told_what_it_lacks() {
    let folder = TempDir::new().unwrap();
    refused(open("x86_64", 1, &folder), &["install prefix", SETTINGS]);
    write(&folder, SETTINGS, "{");
    refused(open("x86_64", 1, &folder), &[ELF]);
    write(&folder, ELF, "");
    refused(open("x86_64", 1, &folder), &[SETTINGS, "line 1"]);
}

#[test]
fn a_rebuilt_kernel_has_another_id() {
    let folder = prefix(json!({}));
    let before = open("x86_64", 1, &folder).unwrap().id;
    write(&folder, ELF, "another kernel");
    assert_ne!(open("x86_64", 1, &folder).unwrap().id, before);
}

#[test]
fn a_system_must_fit_the_slots_and_the_memory() {
    let kernel = open("x86_64", 1, &prefix(json!({}))).unwrap();
    let check = |bytes, slots, first_slots| {
        kernel.check_room(baton_table::boot::Needs {
            bytes,
            slots,
            first_slots,
        })
    };
    check(512 << 20, 4096, 4096).unwrap();
    check(500 << 20, 50_000, 4096).unwrap();
    refused(check(512 << 20, 50_000, 4096), &["519 MiB"]);
    refused(check(0, 9000, 4097), &["SizeBits=13"]);
    refused(check(0, 9000, 8192), &["SizeBits=13"]);
    refused(check(600 << 20, 0, 0), &["600 MiB", "512 MiB"]);
}
