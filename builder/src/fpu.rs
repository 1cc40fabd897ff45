//! Which programs need the floating-point unit.
//!
//! Compilers also use its registers to copy memory. So a program does without only if it was compiled for a
//! target that has none, and the routines that it links then show whether it has any floats.

use object::{Object, ObjectSymbol};

use crate::board::Toolchain;
use crate::kernel::Kernel;

/// The symbol of a program that was compiled for such a target.
pub(crate) const MARK: &str = "baton_without_fpu";

/// Such a target, if it is not the usual one and the kernel would otherwise switch the FPU for every thread.
pub fn target_to_spare(kernel: &Kernel) -> Option<&'static str> {
    let target = kernel.arch.rust_target_without_fpu();
    (kernel.switches_fpu_eagerly() && target != kernel.arch.rust_target()).then_some(target)
}

pub(crate) fn is_spared(kernel: &Kernel) -> bool {
    target_to_spare(kernel).is_some_and(Toolchain::can_target)
}

pub(crate) fn advice(kernel: &Kernel) -> Option<String> {
    let target = target_to_spare(kernel).filter(|_| !is_spared(kernel))?;
    Some(format!(
        "this kernel switches the FPU for every thread; to spare those that have no floats, run `rustup target add {target}`"
    ))
}

pub(crate) fn is_marked(program: &object::File) -> bool {
    program.symbol_by_name(MARK).is_some()
}

pub(crate) fn has_software_floats(elf: &[u8]) -> bool {
    let program = object::File::parse(elf);
    program.is_ok_and(|it| {
        it.symbols()
            .any(|symbol| symbol.name().is_ok_and(is_float_routine))
    })
}

/// By the names of GCC's library and of Arm's ABI.
fn is_float_routine(symbol: &str) -> bool {
    let starts = |name: &str, starts: &[&str]| starts.iter().any(|start| name.starts_with(start));
    let ends = |name: &str, ends: &[&str]| ends.iter().any(|end| name.ends_with(end));
    match (symbol.strip_prefix("__aeabi_"), symbol.strip_prefix("__")) {
        (Some(name), _) => starts(name, &["f", "d"]) || ends(name, &["2f", "2d"]),
        (_, Some(name)) => {
            starts(name, &["fix", "float"]) || ends(name, &["sf2", "sf3", "df2", "df3"])
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::is_float_routine;

    #[test]
    fn only_the_routines_for_floats_count() {
        let floats = "__addsf3 __muldf3 __ltdf2 __extendsfdf2 __fixunsdfdi __floatsisf __aeabi_fmul __aeabi_dcmplt __aeabi_ul2d";
        let others = "__udivti3 __multi3 __popcountdi2 __aeabi_uldivmod __aeabi_memcpy4 float_table fixed memcpy";
        assert_eq!(floats.split(' ').find(|it| !is_float_routine(it)), None);
        assert_eq!(others.split(' ').find(|it| is_float_routine(it)), None);
    }
}
