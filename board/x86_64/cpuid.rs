//! What the CPUID instruction's answers say about a processor.

const HIGHEST_BASIC: u32 = 0;
const FEATURES: u32 = 1;
const POWER: u32 = 6;
const TOPOLOGY: u32 = 0xb;
const HYPERVISOR: u32 = 0x4000_0000;
const HIGHEST_EXTENDED: u32 = 0x8000_0000;
const EXTENDED_FEATURES: u32 = 0x8000_0001;
const EXTENDED_POWER: u32 = 0x8000_0007;
const AMD_TOPOLOGY: u32 = 0x8000_001e;

/// QEMU's signature when it emulates the processor. Under KVM it has another.
const EMULATOR: [u32; 3] = [
    u32::from_le_bytes(*b"TCGT"),
    u32::from_le_bytes(*b"CGTC"),
    u32::from_le_bytes(*b"GTCG"),
];

/// Holds a function from a leaf to the EAX, EBX, ECX and EDX of its first subleaf.
pub struct Cpuid<F>(pub F);

impl<F: Fn(u32) -> [u32; 4]> Cpuid<F> {
    pub fn is_emulated(&self) -> bool {
        let [_, _, features, _] = self.0(FEATURES);
        let [_, signature @ ..] = self.0(HYPERVISOR);
        bit(features, 31) && signature == EMULATOR
    }

    pub fn has_invariant_counter(&self) -> bool {
        let [.., edx] = self.leaf(EXTENDED_POWER);
        bit(edx, 8)
    }

    /// Intel clears this bit when the firmware turns turbo off. AMD has no such bit.
    pub fn turbo_is_on(&self) -> bool {
        let [eax, ..] = self.leaf(POWER);
        bit(eax, 1)
    }

    /// A number that only sibling threads share. `None` if a core has room for only one thread.
    pub fn physical_core(&self) -> Option<u32> {
        let [_, _, extended_features, _] = self.leaf(EXTENDED_FEATURES);
        let (apic_id, thread_bits) = match self.leaf(TOPOLOGY) {
            [eax, ebx, _, edx] if ebx != 0 => (edx, eax & 0x1f),
            // AMD before Zen 2.
            _ if bit(extended_features, 22) => {
                let [eax, ebx, ..] = self.leaf(AMD_TOPOLOGY);
                let threads = ((ebx >> 8) & 0xff) + 1;
                (eax, threads.next_power_of_two().ilog2())
            }
            _ => return None,
        };
        (thread_bits > 0).then(|| apic_id >> thread_bits)
    }

    /// Zeros for a leaf that the processor lacks, where Intel would answer with another leaf.
    fn leaf(&self, leaf: u32) -> [u32; 4] {
        let [highest, ..] = self.0(match leaf {
            HIGHEST_EXTENDED.. => HIGHEST_EXTENDED,
            _ => HIGHEST_BASIC,
        });
        if leaf > highest { [0; 4] } else { self.0(leaf) }
    }
}

fn bit(word: u32, number: u32) -> bool {
    (word >> number) & 1 != 0
}

#[cfg(test)]
mod tests {
    use super::*;

    const BASIC: (u32, [u32; 4]) = (HIGHEST_BASIC, [0xd, 0, 0, 0]);
    const EXTENDED: (u32, [u32; 4]) = (HIGHEST_EXTENDED, [0x8000_001f, 0, 0, 0]);

    fn processor(leaves: &[(u32, [u32; 4])]) -> Cpuid<impl Fn(u32) -> [u32; 4]> {
        Cpuid(|leaf| (leaves.iter().find(|it| it.0 == leaf)).map_or([0; 4], |it| it.1))
    }

    #[test]
    fn only_qemus_signature_means_emulation() {
        let guest = (FEATURES, [0, 0, 1 << 31, 0]);
        let qemu = (HYPERVISOR, [0, 0x5447_4354, 0x4354_4743, 0x4743_5447]);
        let kvm = (HYPERVISOR, [0, 0x4b4d_564b, 0x564b_4d56, 0x4d]);
        assert!(processor(&[guest, qemu]).is_emulated());
        assert!(!processor(&[guest, kvm]).is_emulated());
        assert!(!processor(&[qemu]).is_emulated());
    }

    #[test]
    fn a_feature_counts_only_in_a_leaf_that_the_processor_has() {
        let turbo = (POWER, [0x77, 0, 0, 0]);
        assert!(processor(&[BASIC, turbo]).turbo_is_on());
        assert!(!processor(&[BASIC, (POWER, [0x75, 0, 0, 0])]).turbo_is_on());
        assert!(!processor(&[(HIGHEST_BASIC, [5, 0, 0, 0]), turbo]).turbo_is_on());

        let invariant = (EXTENDED_POWER, [0, 0, 0, 0x100]);
        assert!(processor(&[EXTENDED, invariant]).has_invariant_counter());
        assert!(!processor(&[EXTENDED]).has_invariant_counter());
        assert!(!processor(&[BASIC, invariant]).has_invariant_counter());
    }

    #[test]
    fn siblings_share_a_physical_core() {
        let intel =
            |bits, id| processor(&[BASIC, (TOPOLOGY, [bits, 2, 0x100, id])]).physical_core();
        assert_eq!([0, 1, 2].map(|id| intel(1, id)), [0, 0, 1].map(Some));
        assert_eq!(intel(0, 1), None);

        let amd = |ebx, id| {
            let extensions = (EXTENDED_FEATURES, [0, 0, 1 << 22, 0]);
            processor(&[BASIC, EXTENDED, extensions, (AMD_TOPOLOGY, [id, ebx, 0, 0])])
                .physical_core()
        };
        assert_eq!([1, 2, 3].map(|id| amd(0x100, id)), [0, 1, 1].map(Some));
        assert_eq!(amd(0, 1), None);
    }
}
