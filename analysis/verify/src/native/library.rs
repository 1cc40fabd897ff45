//! One loaded copy of the components' library.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd};
use std::path::PathBuf;

use baton_guest::abi;
use libloading::os::unix::{Library as Loader, RTLD_NOW};
use object::elf::{PF_W, PT_GNU_RELRO, PT_LOAD};
use object::read::elf::{ElfFile64, ProgramHeader};
use object::{NativeEndian, Object, ObjectSymbol, SymbolKind};

use crate::code::Source;

pub struct Library {
    /// No run of the library is ever resumed once this has closed it.
    _open: Loader,
    /// The loader takes two files with one name for one library, so the name must stay in use.
    file: File,
    entry: abi::Entry,
    /// What the loader added to the file's addresses.
    base: usize,
    statics: Range<usize>,
    /// By the file's addresses.
    symbols: Vec<(Range<usize>, String)>,
}

impl Library {
    pub fn load(contents: &[u8]) -> io::Result<Self> {
        let elf = ElfFile64::<NativeEndian>::parse(contents).map_err(io::Error::other)?;
        let statics = writable_range(&elf)?;
        let mut exported = elf.dynamic_symbols();
        let entry = exported.find(|it| it.name_bytes() == Ok(abi::ENTRY.to_bytes()));
        let entry = entry.ok_or_else(|| io::Error::other("the library has no entry"))?;
        let data = elf.symbols().filter(|it| it.kind() == SymbolKind::Data);
        let symbols = data.map(|symbol| {
            let (start, name) = (symbol.address() as usize, symbol.name().unwrap_or_default());
            (start..start + symbol.size() as usize, name.to_owned())
        });

        // SAFETY: the name is a C string.
        let descriptor = unsafe { libc::memfd_create(c"components".as_ptr(), libc::MFD_CLOEXEC) };
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: it is open, and nothing else owns it.
        let mut file = unsafe { File::from_raw_fd(descriptor) };
        file.write_all(contents)?;
        // SAFETY: the library was linked without code that runs as it loads.
        let open =
            unsafe { Loader::open(Some(path(&file)), RTLD_NOW) }.map_err(io::Error::other)?;
        // SAFETY: `baton_guest::library!` defines that symbol, with that type.
        let function = unsafe { open.get::<abi::Entry>(abi::ENTRY.to_bytes_with_nul()) };
        let function = *function.map_err(io::Error::other)?;
        let base = function as usize - entry.address() as usize;
        Ok(Self {
            _open: open,
            file,
            entry: function,
            base,
            statics: base + statics.start..base + statics.end,
            symbols: symbols.collect(),
        })
    }

    pub fn entry(&self) -> abi::Entry {
        self.entry
    }

    /// All of the library that can be written.
    pub fn statics(&self) -> Range<usize> {
        self.statics.clone()
    }

    /// The name of the static at `address`, with the offset into it unless that is zero.
    pub fn static_at(&self, address: usize) -> String {
        let address = address - self.base;
        let Some((range, name)) = self.symbols.iter().find(|it| it.0.contains(&address)) else {
            return format!("{address:#x}");
        };
        let path = addr2line::demangle_auto(name.into(), None);
        let name = path.rsplit("::").next().unwrap_or_default();
        // The optimiser adds suffixes.
        let name = name.split('.').next().unwrap_or_default();
        match address - range.start {
            0 => name.to_owned(),
            offset => format!("{name}[{offset}]"),
        }
    }

    pub fn source(&self, program_counter: usize) -> Option<Source> {
        let address = program_counter.checked_sub(self.base)? as u64;
        let place = baton_symbols::find(&path(&self.file), address)?;
        let (file, line) = place.file.zip(place.line)?;
        Some(Source { file, line })
    }
}

fn path(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

/// The writable segments, less what the loader makes read-only once it has relocated.
fn writable_range(elf: &ElfFile64<NativeEndian>) -> io::Result<Range<usize>> {
    let endian = elf.endian();
    let segments = |kind: u32, flags: u32| {
        let headers = elf.elf_program_headers().iter();
        let wanted = headers.filter(move |it| it.p_type(endian) == kind);
        let wanted = wanted.filter(move |it| it.p_flags(endian) & flags == flags);
        wanted.map(move |it| {
            let start = it.p_vaddr(endian) as usize;
            start..start + it.p_memsz(endian) as usize
        })
    };
    let sealed = segments(PT_GNU_RELRO, 0).next().unwrap_or_default();
    let rest = segments(PT_LOAD, PF_W).map(|range| match sealed.contains(&range.start) {
        true => sealed.end..range.end,
        false => range,
    });
    match &rest.filter(|it| !it.is_empty()).collect::<Vec<_>>()[..] {
        [only] => Ok(only.clone()),
        _ => Err(io::Error::other("its statics are not in one segment")),
    }
}
