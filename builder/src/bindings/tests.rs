//! Miniature kernels in both layouts. Booted tests cover the real ones.

use std::fs;

use tempfile::TempDir;

use super::*;

fn folder(files: &[(&str, &str)], headers_under: &str) -> TempDir {
    let root = TempDir::new().unwrap();
    let headers = HEADERS.map(|name| (format!("{headers_under}/{name}"), ""));
    let files = files.iter().map(|&(name, text)| (name.to_owned(), text));
    for (name, text) in headers.into_iter().chain(files) {
        let path = root.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    root
}

const FAULTS: &str = "tagged_union seL4_Fault seL4_FaultType {
    -- generic faults
    tag CapFault 1
#ifdef CONFIG_DEBUG
    tag DebugException 4
#endif
    tag VMFault 5
}
tagged_union Other Type {
    tag Stray 9
}";

fn bundled(autoconf: &str) -> String {
    let source = folder(
        &[
            (
                "include/config.h",
                "#ifndef CONFIG_MAX_NUM_NODES\n#define CONFIG_MAX_NUM_NODES 1\n#endif\n\
                 #define CONFIG_RETYPE_FAN_OUT_LIMIT 256",
            ),
            (
                "libsel4/include/api/syscall.xml",
                r#"<syscalls><api><syscall name="Call"/><syscall name="Recv"/></api>
                   <debug><syscall name="Halt"/></debug></syscalls>"#,
            ),
            (
                "libsel4/include/interfaces/sel4.xml",
                r#"<api><method id="First"/>
                   <method id="TCBSetAffinity" condition="CONFIG_MAX_NUM_NODES > 1"/></api>"#,
            ),
            (
                "libsel4/sel4_arch_include/aarch32/interfaces/sel4arch.xml",
                r#"<api><method id="Mode"/></api>"#,
            ),
            (
                "libsel4/arch_include/arm/interfaces/sel4arch.xml",
                r#"<api><method id="Family"/></api>"#,
            ),
            ("libsel4/arch_include/arm/sel4/arch/shared_types.bf", FAULTS),
        ],
        "libsel4/include",
    );
    let source = source.path();
    generate(
        Interface::Bundled { source, autoconf },
        Architecture::Aarch32,
    )
    .unwrap()
}

fn prefix(settings: &str) -> TempDir {
    let settings =
        format!(r#"{{"MAX_NUM_NODES": "1", "RETYPE_FAN_OUT_LIMIT": "256", {settings}}}"#);
    folder(
        &[
            ("libsel4/include/kernel/gen_config.json", &settings),
            (
                "libsel4/include/api/syscall.xml",
                r#"<syscalls><api-mcs><syscall name="Wait"/></api-mcs>
                   <api-master><config><syscall name="Call"/></config></api-master></syscalls>"#,
            ),
            (
                "libsel4/include/interfaces/object-api.xml",
                r#"<api><method id="Optional"><condition><and>
                     <not><config var="CONFIG_A"/></not>
                     <or><config var="CONFIG_B"/><config var="CONFIG_C"/></or>
                   </and></condition></method></api>"#,
            ),
            (
                "libsel4/include/interfaces/object-api-sel4-arch.xml",
                "<api/>",
            ),
            (
                "libsel4/include/interfaces/object-api-arch.xml",
                r#"<api><method id="Last"/></api>"#,
            ),
            (
                "libsel4/include/sel4/sel4_arch/constants.h",
                "#if CONFIG_XSAVE_SIZE >= 832\n#define seL4_TCBBits 12\n\
                 #else\n#define seL4_TCBBits 11\n#endif",
            ),
            ("libsel4/include/sel4/sel4_arch/types.pbf", FAULTS),
        ],
        "libsel4/include",
    )
}

fn generate_from(prefix: &TempDir) -> Result<String> {
    generate(
        Interface::Current(&prefix.path().join("libsel4/include")),
        Architecture::X86_64,
    )
}

fn constant(source: &str, name: &str) -> Option<i64> {
    let (_, rest) = source.split_once(&format!("pub const {name}: "))?;
    rest.split(['=', ';']).nth(1)?.trim().parse().ok()
}

fn symbols(header: &str) -> Symbols {
    let mut symbols = Symbols::default();
    symbols.read(header).unwrap();
    symbols
}

#[test]
fn labels_run_on_through_the_files_and_shift_with_more_cores() {
    let labels = |source: &str| ["First", "Mode", "Family"].map(|name| constant(source, name));
    let (one, four) = (bundled(""), bundled("#define CONFIG_MAX_NUM_NODES 4"));
    assert_eq!(labels(&one), [1, 2, 3].map(Some));
    assert_eq!(labels(&four), [1, 3, 4].map(Some));
    assert!(!one.contains("cfg: sel4_multicore") && four.contains("cfg: sel4_multicore"));
}

#[test]
fn system_calls_and_fault_tags_come_from_their_own_lists() {
    let source = bundled("");
    assert!(source.contains("cfg: sel4_bundled"));
    assert_eq!(constant(&source, "SysRecv"), Some(-2));
    assert_eq!(constant(&source, "seL4_Fault_VMFault"), Some(5));
    for absent in ["SysHalt", "seL4_Fault_DebugException", "seL4_Fault_Stray"] {
        assert_eq!(constant(&source, absent), None, "{absent}");
    }
}

#[test]
fn a_prefix_is_read_under_its_settings() {
    for (settings, last_label, tcb_bits) in [
        (r#""A": false, "C": true, "XSAVE_SIZE": "576""#, 2, 11),
        (r#""A": true, "B": true, "XSAVE_SIZE": "832""#, 1, 12),
        (r#""B": false"#, 1, 11),
    ] {
        let source = generate_from(&prefix(settings)).unwrap();
        assert_eq!(constant(&source, "Last"), Some(last_label), "{settings}");
        assert_eq!(constant(&source, "seL4_TCBBits"), Some(tcb_bits));
        assert_eq!(constant(&source, "SysCall"), Some(-1));
        assert!(!source.contains("cfg: sel4_bundled"));
    }
}

#[test]
fn an_mcs_kernel_has_system_calls_of_its_own_and_no_tick() {
    let mcs = generate_from(&prefix(r#""KERNEL_MCS": true, "EXPORT_PCNT_USER": true"#)).unwrap();
    let plain = generate_from(&prefix(
        r#""TIMER_TICK_MS": "2", "EXPORT_PCNT_USER": false"#,
    ))
    .unwrap();
    let names = [
        "SysWait",
        "SysCall",
        "CONFIG_TIMER_TICK_MS",
        "CONFIG_EXPORT_PCNT_USER",
    ];
    assert_eq!(
        names.map(|name| constant(&mcs, name)),
        [Some(-1), None, None, Some(1)]
    );
    assert_eq!(
        names.map(|name| constant(&plain, name)),
        [None, Some(-1), Some(2), None]
    );
    assert!(mcs.contains("cfg: sel4_mcs") && !plain.contains("cfg: sel4_mcs"));
}

#[test]
fn an_unusable_prefix_is_refused_by_name() {
    let message = |prefix: &TempDir| format!("{:#}", generate_from(prefix).unwrap_err());
    assert!(message(&prefix(r#""SYSENTER": true"#)).contains("CONFIG_SYSENTER"));

    let damaged = prefix(r#""A": true"#);
    let file = (damaged.path()).join("libsel4/include/interfaces/object-api-arch.xml");
    fs::write(&file, r#"<api><method id="not a name"/></api>"#).unwrap();
    assert!(message(&damaged).contains("object-api-arch.xml: a <method> has no valid id"));
    fs::remove_file(file).unwrap();
    assert!(message(&damaged).contains("object-api-arch.xml is missing"));
}

#[test]
fn enumerations_count_on_from_earlier_ones_and_skip_what_is_configured_out() {
    let symbols = symbols(
        "#define ON
         enum { A, B, /* C, */ COUNT, };
         typedef enum _object {
             D = COUNT, // a comment, with a comma
         #ifdef OFF
             E,
         #elif defined(ON) && \\
               !defined OFF
             F,
         #  if 0
             G,
         #  endif
         #else
             H,
         #endif
             I
         } Object;",
    );
    let expected = [
        ("A", 0),
        ("B", 1),
        ("COUNT", 2),
        ("D", 2),
        ("F", 3),
        ("I", 4),
    ];
    assert_eq!(symbols.numbers().collect::<Vec<_>>(), expected);
}

#[test]
fn a_value_that_cannot_be_worked_out_is_never_guessed() {
    let mut symbols = symbols(
        "#define BITS (sizeof(long) * 8)
         #define TWICE(x) (2)
         enum { A = BITS, B, C = 1, PAD(x), D };",
    );
    assert_eq!(symbols.numbers().collect::<Vec<_>>(), [("C", 1)]);
    assert!(symbols.read("#if BITS > 32\n#endif").is_err());
    assert!(symbols.read("#if 1").is_err());
}

#[test]
fn expressions_follow_the_precedence_of_c() {
    let value = |text| expression::value(text, &Symbols::default());
    assert_eq!(value("1 + 2 * 3 - 1 - 1"), Some(5));
    assert_eq!(value("1ul << 2 + 1 | 0x10"), Some(24));
    assert_eq!(value("1 || 0 && 0"), Some(1));
    assert_eq!(value("-(010 >= 9) == 0"), Some(1));
    assert_eq!(value("1 << 63"), None);
}
