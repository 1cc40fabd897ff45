//! An executable reduced to what is loaded, which is also how it is stripped.

use anyhow::{Result, bail, ensure};
use object::elf::{self, FileHeader32, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader};
use object::write::elf as write;
use object::{Endianness, FileKind, LittleEndian as LE};

pub struct Executable<'a> {
    pub machine: u16,
    pub entry: u64,
    /// In the order of their addresses.
    pub segments: Vec<Segment<'a>>,
}

#[derive(Clone, Copy)]
pub struct Segment<'a> {
    pub address: u64,
    pub physical: u64,
    /// Past `data` it is zero.
    pub size: u64,
    pub flags: u32,
    pub data: &'a [u8],
}

impl Segment<'_> {
    pub fn end(&self) -> u64 {
        self.address + self.size
    }
}

impl<'a> Executable<'a> {
    pub fn parse(file: &'a [u8]) -> Result<Self> {
        match FileKind::parse(file) {
            Ok(FileKind::Elf32) => Self::parse_as::<FileHeader32<LE>>(file),
            Ok(FileKind::Elf64) => Self::parse_as::<FileHeader64<LE>>(file),
            _ => bail!("it is not an ELF file"),
        }
    }

    fn parse_as<Header: FileHeader<Endian = LE>>(file: &'a [u8]) -> Result<Self> {
        let header = Header::parse(file)?;
        let mut segments = Vec::new();
        for segment in header.program_headers(LE, file)? {
            let size: u64 = segment.p_memsz(LE).into();
            if segment.p_type(LE) != elf::PT_LOAD || size == 0 {
                continue;
            }
            let (address, physical): (u64, u64) =
                (segment.p_vaddr(LE).into(), segment.p_paddr(LE).into());
            let Ok(data) = segment.data(LE, file) else {
                bail!("it is cut short");
            };
            ensure!(
                data.len() as u64 <= size && address.max(physical).checked_add(size).is_some(),
                "its segment at {address:#x} has an impossible size"
            );
            let flags = segment.p_flags(LE);
            segments.push(Segment {
                address,
                physical,
                size,
                flags,
                data,
            });
        }
        ensure!(!segments.is_empty(), "it has nothing to load");
        segments.sort_by_key(|segment| segment.address);
        Ok(Self {
            machine: header.e_machine(LE),
            entry: header.e_entry(LE).into(),
            segments,
        })
    }

    /// An ELF file with words of 4 or 8 bytes, and no sections.
    pub fn to_elf(&self, word_bytes: usize) -> Vec<u8> {
        const ALIGN: usize = 8;
        let mut file = Vec::new();
        let mut writer = write::Writer::new(Endianness::Little, word_bytes == 8, &mut file);
        writer.reserve_file_header();
        writer.reserve_program_headers(self.segments.len() as u32);
        let reserve = |segment: &Segment| writer.reserve(segment.data.len(), ALIGN);
        let offsets: Vec<_> = self.segments.iter().map(reserve).collect();

        let header = write::FileHeader {
            os_abi: elf::ELFOSABI_NONE,
            abi_version: 0,
            e_type: elf::ET_EXEC,
            e_machine: self.machine,
            e_entry: self.entry,
            e_flags: 0,
        };
        writer
            .write_file_header(&header)
            .expect("a vector has room");
        for (segment, &offset) in self.segments.iter().zip(&offsets) {
            writer.write_program_header(&write::ProgramHeader {
                p_type: elf::PT_LOAD,
                p_flags: segment.flags,
                p_offset: offset as u64,
                p_vaddr: segment.address,
                p_paddr: segment.physical,
                p_filesz: segment.data.len() as u64,
                p_memsz: segment.size,
                p_align: 1,
            });
        }
        for (segment, offset) in self.segments.iter().zip(offsets) {
            writer.pad_until(offset);
            writer.write(segment.data);
        }
        file
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(word_bytes: usize) -> Vec<u8> {
        let segment = |address, size, flags, data| Segment {
            address,
            physical: address - 0x1000,
            size,
            flags,
            data,
        };
        let segments = vec![
            segment(0x4000, 3, elf::PF_X, &b"abc"[..]),
            segment(0x6000, 0x900, elf::PF_W, &b"de"[..]),
        ];
        Executable {
            machine: elf::EM_ARM,
            entry: 0x4001,
            segments,
        }
        .to_elf(word_bytes)
    }

    #[test]
    fn what_is_written_reads_back_in_both_widths() {
        for file in [file(4), file(8)] {
            let program = Executable::parse(&file).unwrap();
            assert_eq!((program.machine, program.entry), (elf::EM_ARM, 0x4001));
            let [code, data] = program.segments[..] else {
                panic!("not two segments");
            };
            assert_eq!((code.data, code.flags), (&b"abc"[..], elf::PF_X));
            assert_eq!(
                (data.data, data.physical, data.end()),
                (&b"de"[..], 0x5000, 0x6900)
            );
        }
    }

    #[test]
    fn a_file_cut_short_anywhere_is_an_error() {
        let file = file(8);
        for length in 0..file.len() {
            assert!(Executable::parse(&file[..length]).is_err(), "{length}");
        }
    }
}
