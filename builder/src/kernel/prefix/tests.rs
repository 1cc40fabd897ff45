use serde_json::json;
use tempfile::TempDir;

use super::*;

/// A made-up prefix: a release kernel for a PC, with `changes` to its settings.
fn prefix(changes: Value) -> TempDir {
    let mut settings = json!({
        "SEL4_ARCH": "x86_64", "PLAT": "pc99", "KERNEL_IRQ_CONTROLLER": "IOAPIC",
        "MULTIBOOT1_HEADER": true, "KERNEL_MCS": false, "PRINTING": false,
        "NUM_DOMAINS": "1", "NUM_PRIORITIES": "256", "MAX_NUM_NODES": "1",
        "ROOT_CNODE_SIZE_BITS": "12", "TIMER_TICK_MS": "2", "TIME_SLICE": "1000000000",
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
    assert_eq!((kernel.root_slots, kernel.tick_ns), (4096, 2_000_000));
    assert!(!kernel.config.contains_key("PRINTING"));
}

#[test]
fn each_wrong_setting_is_named_with_the_value_wanted() {
    for (name, found, wanted) in [
        ("KERNEL_MCS", json!(true), "-DKernelIsMCS=OFF"),
        ("SEL4_ARCH", json!("ia32"), "-DKernelSel4Arch=x86_64"),
        ("PLAT", json!("tx2"), "-DKernelPlatform=pc99"),
        ("NUM_DOMAINS", json!("16"), "-DKernelNumDomains=1"),
        ("NUM_PRIORITIES", json!("64"), "-DKernelNumPriorities=256"),
        ("MULTIBOOT1_HEADER", json!(false), "Header=ON"),
        ("ROOT_CNODE_SIZE_BITS", json!("8"), "SizeBits=16"),
        ("TIME_SLICE", json!("5"), "-DKernelTimeSlice=1000000000"),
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
    let folder = prefix(json!({"KERNEL_MCS": true, "TIME_SLICE": null}));
    let wanted = [
        "Sel4Arch=aarch64",
        "Platform=bcm2711",
        "IsMCS=OFF",
        "PCNTUser=ON",
    ];
    refused(open("rpi4", 1, &folder), &wanted);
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
    open("rpi3", 1, &folder).unwrap();
    write(&folder, MEMORY_MAP, &memory(256 << 20));
    refused(open("rpi3", 1, &folder), &["0x8000000"]);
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
    kernel.check_room(512 << 20, 4096).unwrap();
    refused(kernel.check_room(0, 4097), &["SizeBits=13"]);
    refused(kernel.check_room(0, 8192), &["SizeBits=13"]);
    refused(kernel.check_room(600 << 20, 0), &["600 MiB", "512 MiB"]);
}
