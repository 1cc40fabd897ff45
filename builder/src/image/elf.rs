//! An executable reduced to what is loaded, which is also how it is stripped.

use anyhow::{Result, bail, ensure};
use object::elf::{self, FileHeader32, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader};
use object::{FileKind, LittleEndian as LE};

pub struct Program<'a> {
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

impl<'a> Program<'a> {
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
        let wide = word_bytes == 8;
        let (header_bytes, entry_bytes) = if wide { (64, 56) } else { (52, 32) };
        let word = |value: u64| value.to_le_bytes()[..word_bytes].to_vec();

        let mut file = elf::ELFMAG.to_vec();
        file.push(if wide {
            elf::ELFCLASS64
        } else {
            elf::ELFCLASS32
        });
        file.extend([elf::ELFDATA2LSB, elf::EV_CURRENT]);
        file.resize(16, 0);
        file.extend([elf::ET_EXEC, self.machine].map(u16::to_le_bytes).concat());
        file.extend(u32::from(elf::EV_CURRENT).to_le_bytes());
        file.extend([self.entry, header_bytes.into(), 0].map(word).concat());
        file.extend(0u32.to_le_bytes());
        let count = self.segments.len() as u16;
        file.extend(
            [header_bytes, entry_bytes, count, 0, 0, 0]
                .map(u16::to_le_bytes)
                .concat(),
        );

        let start = usize::from(header_bytes + count * entry_bytes);
        let mut contents = Vec::new();
        for segment in &self.segments {
            let offset = (start + contents.len()).next_multiple_of(8);
            contents.resize(offset - start, 0);
            contents.extend(segment.data);
            let stored = segment.data.len() as u64;
            let place = [
                offset as u64,
                segment.address,
                segment.physical,
                stored,
                segment.size,
            ];
            let (flags, place) = (
                segment.flags.to_le_bytes().to_vec(),
                place.map(word).concat(),
            );
            file.extend(elf::PT_LOAD.to_le_bytes());
            file.extend(if wide { [flags, place] } else { [place, flags] }.concat());
            file.extend(word(1));
        }
        file.extend(contents);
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
        Program {
            machine: elf::EM_ARM,
            entry: 0x4001,
            segments,
        }
        .to_elf(word_bytes)
    }

    #[test]
    fn what_is_written_reads_back_in_both_widths() {
        for file in [file(4), file(8)] {
            let program = Program::parse(&file).unwrap();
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
            assert!(Program::parse(&file[..length]).is_err(), "{length}");
        }
    }
}
