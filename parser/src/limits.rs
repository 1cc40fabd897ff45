//! What a spec may not exceed. Each limit keeps a mistake from taking the host's memory or stack.

pub const FILE_BYTES: usize = 16 << 20;
/// A file counts each time it is included.
pub const TOTAL_BYTES: usize = 32 << 20;
/// Imports and includes together.
pub const FILES: usize = 10_000;
/// Of brackets, expressions, macro arguments, includes, structs and compositions.
pub const NESTING: usize = 64;
/// Tokens that macros may produce.
pub const EXPANDED_TOKENS: usize = 4_000_000;
/// Ports, connection ends and values, once every composition is flattened.
pub const FLATTENED_ITEMS: usize = 4_000_000;
pub const INSTANCES: usize = 50_000;
pub const NAME_BYTES: usize = 255;
pub const DATAPORT_BYTES: u64 = 1 << 40;
/// Of each severity; the rest are only counted.
pub const DIAGNOSTICS: usize = 200;
