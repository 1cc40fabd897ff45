//! From an address in a program to its source.

use std::path::Path;

use addr2line::gimli::{self, Dwarf, EndianSlice, LittleEndian};
use object::{Object, ObjectSection};

#[derive(Default)]
pub struct Place {
    pub file: Option<String>,
    pub line: Option<u32>,
    pub symbol: Option<String>,
}

pub fn find(program: &Path, address: u64) -> Option<Place> {
    let bytes = std::fs::read(program).ok()?;
    let elf = object::File::parse(&*bytes).ok()?;
    let symbols = elf.symbol_map();
    let symbol = symbols.get(address).filter(|_| is_code(&elf, address))?;
    let (file, line) = source_line(&elf, address).unzip();
    let symbol = addr2line::demangle_auto(symbol.name().into(), None).into_owned();
    Some(Place {
        file,
        line,
        symbol: Some(symbol),
    })
}

fn is_code(elf: &object::File, address: u64) -> bool {
    let mut code = elf
        .sections()
        .filter(|it| it.kind() == object::SectionKind::Text);
    code.any(|section| (section.address()..section.address() + section.size()).contains(&address))
}

/// Where library code was inlined into the user's, the user's line is the one that helps.
fn source_line(elf: &object::File, address: u64) -> Option<(String, u32)> {
    let section = |id: gimli::SectionId| {
        let data = elf.section_by_name(id.name()).and_then(|it| it.data().ok());
        Ok::<_, gimli::Error>(EndianSlice::new(data.unwrap_or_default(), LittleEndian))
    };
    let context = addr2line::Context::from_dwarf(Dwarf::load(section).ok()?).ok()?;
    let mut frames = context.find_frames(address).skip_all_loads().ok()?;
    let mut lines = Vec::new();
    while let Ok(Some(frame)) = frames.next() {
        let location = frame.location.and_then(|it| it.file.zip(it.line));
        lines.extend(location.map(|(file, line)| (file.trim_start_matches("./"), line)));
    }
    let is_users = |file: &str| !file.starts_with('/') && !file.starts_with("target/baton/");
    let (file, line) = lines
        .iter()
        .find(|(file, _)| is_users(file))
        .or(lines.first())?;
    Some(((*file).to_owned(), *line))
}
