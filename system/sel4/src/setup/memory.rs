//! Address spaces, page tables and frames.

use super::{CNode, Object, Rights, Untyped, WORD_BITS};
use crate::capability::capabilities;
use crate::invocation::invoke;
use crate::{Error, sys};

pub(super) use machine::{FRAME_TYPE, VSPACE};

capabilities! {
    /// The top page table of an address space.
    VSpace,
    /// A page of memory. Each mapping needs a copy of the capability.
    Frame,
    /// A supply of address-space identifiers.
    AsidPool,
}

/// How a page is mapped. It can always be read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Access {
    pub write: bool,
    /// On x86, seL4 leaves every page executable.
    pub execute: bool,
    /// Uncached.
    pub device: bool,
}

/// A kind of page table below the top one.
#[derive(Debug)]
pub struct PagingLevel {
    pub(super) object: Object,
    map: usize,
}

#[cfg(target_arch = "x86_64")]
mod machine {
    use super::{Access, Object, PagingLevel, sys};
    pub use sys::{
        X86ASIDControlMakePool as MAKE_POOL, X86ASIDPoolAssign as ASSIGN, X86PageMap as MAP,
        X86PageUnmap as UNMAP, seL4_X86_4K as FRAME_TYPE,
        seL4_X86_Default_VMAttributes as TABLE_ATTRIBUTES,
    };

    pub const VSPACE: Object = Object::fixed(sys::seL4_X64_PML4Object, sys::seL4_PML4Bits);
    pub const UNIFY: Option<usize> = None;
    pub const LEVELS: &[PagingLevel] = &[
        PagingLevel {
            object: Object::fixed(sys::seL4_X86_PageTableObject, sys::seL4_PageTableBits),
            map: sys::X86PageTableMap,
        },
        PagingLevel {
            object: Object::fixed(sys::seL4_X86_PageDirectoryObject, sys::seL4_PageDirBits),
            map: sys::X86PageDirectoryMap,
        },
        PagingLevel {
            object: Object::fixed(sys::seL4_X86_PDPTObject, sys::seL4_PDPTBits),
            map: sys::X86PDPTMap,
        },
    ];

    pub fn attributes(access: Access) -> usize {
        match access.device {
            true => sys::seL4_X86_Uncacheable,
            false => sys::seL4_X86_WriteBack,
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
mod machine {
    use super::{Access, Object, PagingLevel, sys};
    pub use sys::{
        ARMASIDControlMakePool as MAKE_POOL, ARMASIDPoolAssign as ASSIGN, ARMPageMap as MAP,
        ARMPageUnmap as UNMAP, seL4_ARM_Default_VMAttributes as TABLE_ATTRIBUTES,
        seL4_ARM_SmallPageObject as FRAME_TYPE,
    };

    #[cfg(target_arch = "arm")]
    pub const VSPACE: Object =
        Object::fixed(sys::seL4_ARM_PageDirectoryObject, sys::seL4_PageDirBits);
    #[cfg(target_arch = "aarch64")]
    pub const VSPACE: Object = Object::fixed(sys::seL4_ARM_VSpaceObject, sys::seL4_VSpaceBits);
    pub const UNIFY: Option<usize> = Some(sys::ARMPageUnify_Instruction);
    /// On AArch64 this one type serves at the highest level that is missing.
    pub const LEVELS: &[PagingLevel] = &[PagingLevel {
        object: Object::fixed(sys::seL4_ARM_PageTableObject, sys::seL4_PageTableBits),
        map: sys::ARMPageTableMap,
    }];

    pub fn attributes(access: Access) -> usize {
        let caching = match access.device {
            true => 0,
            false => sys::seL4_ARM_Default_VMAttributes,
        };
        match access.execute {
            true => caching,
            false => caching | sys::seL4_ARM_ExecuteNever,
        }
    }
}

impl VSpace {
    /// The root task's own.
    pub const ROOT: Self = Self(sys::seL4_CapInitThreadVSpace);
}

impl PagingLevel {
    /// From the one that holds frames upwards.
    pub const ALL: &[Self] = machine::LEVELS;

    /// Maps the table in `slot`. [`Error::FAILED_LOOKUP`] means that a level above is missing.
    pub fn map(&self, slot: usize, space: VSpace, address: usize) -> Result<(), Error> {
        let arguments = [address, machine::TABLE_ATTRIBUTES];
        invoke(slot, self.map, &[space.0], &arguments)
    }
}

impl Frame {
    /// [`Error::FAILED_LOOKUP`] means that a page table is missing.
    pub fn map(self, space: VSpace, address: usize, access: Access) -> Result<(), Error> {
        let rights = match access.write {
            true => Rights::READ.and(Rights::WRITE),
            false => Rights::READ,
        };
        let arguments = [address, rights.0, machine::attributes(access)];
        invoke(self.0, machine::MAP, &[space.0], &arguments)
    }

    pub fn unmap(self) -> Result<(), Error> {
        invoke(self.0, machine::UNMAP, &[], &[])
    }

    /// Makes instruction fetches through this mapping see what was written to the frame.
    pub fn unify_instructions(self) -> Result<(), Error> {
        match machine::UNIFY {
            Some(label) => invoke(self.0, label, &[], &[0, 1 << sys::seL4_PageBits]),
            None => Ok(()),
        }
    }
}

impl AsidPool {
    /// The pool that the root task starts with.
    pub const FIRST: Self = Self(sys::seL4_CapInitThreadASIDPool);

    pub fn make(memory: Untyped, slot: usize) -> Result<Self, Error> {
        let (control, capabilities) = (sys::seL4_CapASIDControl, [memory.slot(), CNode::ROOT.slot]);
        invoke(
            control,
            machine::MAKE_POOL,
            &capabilities,
            &[slot, WORD_BITS],
        )?;
        Ok(Self(slot))
    }

    /// [`Error::DELETE_FIRST`] means that the pool is full.
    pub fn assign(self, space: VSpace) -> Result<(), Error> {
        invoke(self.0, machine::ASSIGN, &[space.0], &[])
    }
}
