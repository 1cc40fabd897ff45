//! Reads the components' module. Their target has only the first version of WebAssembly.

use wasmparser::{
    BlockType, ConstExpr, DataKind, ElementItems, ElementKind, FuncType, Operator, Parser, Payload,
    TypeRef,
};

use crate::store::Map;
use crate::symbolic::{Float, Kind, Operation};

pub type Error = Box<dyn std::error::Error>;

#[derive(Clone)]
pub enum Instruction {
    Trap,
    /// `end` is the place after its `End`.
    Block {
        end: usize,
        results: usize,
    },
    Loop,
    If {
        otherwise: usize,
        end: usize,
        results: usize,
    },
    End,
    Break(u32),
    BreakIf(u32),
    /// The last is the default.
    BreakBy(Box<[u32]>),
    Return,
    Call(u32),
    CallIndirect,
    Drop,
    Select,
    Get(u32),
    Set {
        local: u32,
        keeps: bool,
    },
    GetGlobal(u32),
    SetGlobal(u32),
    /// `extend_to` is the width of a signed load.
    Load {
        offset: u32,
        bytes: u32,
        extend_to: Option<bool>,
    },
    Store {
        offset: u32,
        bytes: u32,
    },
    Constant(u64),
    Apply(Operation),
    Swap,
}

#[derive(Default)]
pub struct Function {
    pub parameters: usize,
    pub results: usize,
    pub locals: usize,
    /// Empty for the one import, which asks the explorer.
    pub code: Vec<Instruction>,
}

#[derive(Default)]
pub struct Module {
    pub functions: Vec<Function>,
    pub table: Map<u64, u32>,
    pub globals: Vec<u64>,
    pub data: Vec<(usize, Vec<u8>)>,
    pub memory_bytes: usize,
    pub entry: u32,
}

fn constant(expression: &ConstExpr) -> Result<u64, Error> {
    match expression.get_operators_reader().read()? {
        Operator::I32Const { value } => Ok((value as u32).into()),
        other => Err(format!("it starts a value with {other:?}").into()),
    }
}

impl Module {
    pub fn read(bytes: &[u8]) -> Result<Self, Error> {
        let (mut module, mut types, mut bodies) =
            (Self::default(), Vec::<FuncType>::new(), Vec::new());
        let declare = |kind: &FuncType| Function {
            parameters: kind.params().len(),
            results: kind.results().len(),
            ..Function::default()
        };
        for payload in Parser::new(0).parse_all(bytes) {
            match payload? {
                Payload::TypeSection(section) => {
                    types = section
                        .into_iter_err_on_gc_types()
                        .collect::<Result<_, _>>()?
                }
                Payload::ImportSection(section) => {
                    for import in section {
                        match import.map(|it| (it.name, it.ty))? {
                            ("baton_ask", TypeRef::Func(kind)) => {
                                module.functions.push(declare(&types[kind as usize]))
                            }
                            (name, _) => return Err(format!("nothing defines `{name}`").into()),
                        }
                    }
                }
                Payload::FunctionSection(section) => {
                    for kind in section {
                        module.functions.push(declare(&types[kind? as usize]));
                    }
                }
                Payload::MemorySection(section) => {
                    for memory in section {
                        module.memory_bytes = (memory?.initial as usize) << 16;
                    }
                }
                Payload::GlobalSection(section) => {
                    for global in section {
                        module.globals.push(constant(&global?.init_expr)?);
                    }
                }
                Payload::ExportSection(section) => {
                    for export in section {
                        let export = export?;
                        if export.name.as_bytes() == baton_guest::abi::ENTRY.to_bytes() {
                            module.entry = export.index;
                        }
                    }
                }
                Payload::ElementSection(section) => {
                    for element in section {
                        if let (
                            ElementKind::Active { offset_expr, .. },
                            ElementItems::Functions(functions),
                        ) = element.map(|it| (it.kind, it.items))?
                        {
                            for (at, function) in (constant(&offset_expr)?..).zip(functions) {
                                module.table.insert(at, function?);
                            }
                        }
                    }
                }
                Payload::DataSection(section) => {
                    for data in section {
                        if let (DataKind::Active { offset_expr, .. }, data) =
                            data.map(|it| (it.kind, it.data))?
                        {
                            module
                                .data
                                .push((constant(&offset_expr)? as usize, data.to_vec()));
                        }
                    }
                }
                Payload::CodeSectionEntry(body) => bodies.push(body),
                _ => {}
            }
        }
        for (function, body) in module.functions.iter_mut().rev().zip(bodies.iter().rev()) {
            for locals in body.get_locals_reader()? {
                function.locals += locals?.0 as usize;
            }
            let mut open = Vec::new();
            for operator in body.get_operators_reader()?.into_iter_with_offsets() {
                let (operator, at) = operator?;
                translate(operator, bytes[at], &mut function.code, &mut open)?;
            }
        }
        Ok(module)
    }
}

/// `open` has the place of each block that has not ended.
fn translate(
    operator: Operator,
    opcode: u8,
    code: &mut Vec<Instruction>,
    open: &mut Vec<usize>,
) -> Result<(), Error> {
    use {Instruction as I, Operator as O};
    let next = code.len() + 1;
    let results = |kind| usize::from(kind != BlockType::Empty);
    let load = |at: wasmparser::MemArg, bytes, extend_to| I::Load {
        offset: at.offset as u32,
        bytes,
        extend_to,
    };
    let store = |at: wasmparser::MemArg, bytes| I::Store {
        offset: at.offset as u32,
        bytes,
    };
    if matches!(operator, O::Block { .. } | O::Loop { .. } | O::If { .. }) {
        open.push(code.len());
    }
    let instruction = match operator {
        O::Nop => return Ok(()),
        O::Unreachable => I::Trap,
        O::Block { blockty } => I::Block {
            end: 0,
            results: results(blockty),
        },
        O::Loop { .. } => I::Loop,
        O::If { blockty } => I::If {
            otherwise: 0,
            end: 0,
            results: results(blockty),
        },
        O::Else => {
            if let Some(I::If { otherwise, .. }) = open.last().map(|&at| &mut code[at]) {
                *otherwise = next;
            }
            I::Break(0)
        }
        O::End => match open.pop().map(|at| &mut code[at]) {
            None => I::Return,
            Some(I::If { otherwise, end, .. }) if *otherwise == 0 => {
                (*otherwise, *end) = (next - 1, next);
                I::End
            }
            Some(I::Block { end, .. } | I::If { end, .. }) => {
                *end = next;
                I::End
            }
            Some(_) => I::End,
        },
        O::Br { relative_depth } => I::Break(relative_depth),
        O::BrIf { relative_depth } => I::BreakIf(relative_depth),
        O::BrTable { targets } => I::BreakBy(
            targets
                .targets()
                .chain([Ok(targets.default())])
                .collect::<Result<_, _>>()?,
        ),
        O::Return => I::Return,
        O::Call { function_index } => I::Call(function_index),
        O::CallIndirect { .. } => I::CallIndirect,
        O::Drop => I::Drop,
        O::Select => I::Select,
        O::LocalGet { local_index } => I::Get(local_index),
        O::LocalSet { local_index } => I::Set {
            local: local_index,
            keeps: false,
        },
        O::LocalTee { local_index } => I::Set {
            local: local_index,
            keeps: true,
        },
        O::GlobalGet { global_index } => I::GetGlobal(global_index),
        O::GlobalSet { global_index } => I::SetGlobal(global_index),
        O::I32Load8U { memarg } | O::I64Load8U { memarg } => load(memarg, 1, None),
        O::I32Load16U { memarg } | O::I64Load16U { memarg } => load(memarg, 2, None),
        O::I32Load { memarg } | O::F32Load { memarg } | O::I64Load32U { memarg } => {
            load(memarg, 4, None)
        }
        O::I64Load { memarg } | O::F64Load { memarg } => load(memarg, 8, None),
        O::I32Load8S { memarg } => load(memarg, 1, Some(false)),
        O::I32Load16S { memarg } => load(memarg, 2, Some(false)),
        O::I64Load8S { memarg } => load(memarg, 1, Some(true)),
        O::I64Load16S { memarg } => load(memarg, 2, Some(true)),
        O::I64Load32S { memarg } => load(memarg, 4, Some(true)),
        O::I32Store8 { memarg } | O::I64Store8 { memarg } => store(memarg, 1),
        O::I32Store16 { memarg } | O::I64Store16 { memarg } => store(memarg, 2),
        O::I32Store { memarg } | O::F32Store { memarg } | O::I64Store32 { memarg } => {
            store(memarg, 4)
        }
        O::I64Store { memarg } | O::F64Store { memarg } => store(memarg, 8),
        O::I32Const { value } => I::Constant((value as u32).into()),
        O::I64Const { value } => I::Constant(value as u64),
        O::F32Const { value } => I::Constant(value.bits().into()),
        O::F64Const { value } => I::Constant(value.bits()),
        other => {
            code.extend(
                arithmetic(opcode).ok_or_else(|| format!("it uses the instruction {other:?}"))?,
            );
            return Ok(());
        }
    };
    code.push(instruction);
    Ok(())
}

/// By the specification's table of opcodes, which has each group for 32 bits and then for 64.
fn arithmetic(opcode: u8) -> Option<Vec<Instruction>> {
    use Instruction::{Apply, Constant, Swap};
    let groups = [(0x45, 11), (0x5b, 6), (0x67, 18), (0x8b, 14)];
    let Some(&(group, size)) = groups
        .iter()
        .find(|(first, size)| (*first..first + 2 * size).contains(&opcode))
    else {
        return conversion(opcode);
    };
    let (is_wide, place) = (opcode - group >= size, (opcode - group) % size);
    let sign = 1 << (Kind::Add.on(is_wide).bits() - 1);
    let (of, float) = (
        |kind: Kind| Apply(kind.on(is_wide)),
        |kind| Apply(Kind::Float(kind).on(is_wide)),
    );
    let not = |mut code: Vec<_>| {
        code.extend([Constant(0), of(Kind::Equal)]);
        code
    };
    // In each pair, the signed one has the odd place.
    let is_signed = place % 2 == 1;
    let less = of(Kind::Less { is_signed });
    Some(match (group, place) {
        (0x45, 0) => not(Vec::new()),
        (0x45, 1) => vec![of(Kind::Equal)],
        (0x45, 2) => not(vec![of(Kind::Equal)]),
        (0x45, 3 | 4) => vec![less],
        (0x45, 5 | 6) => vec![Swap, less],
        (0x45, 7 | 8) => not(vec![Swap, less]),
        (0x45, _) => not(vec![less]),
        (0x5b, 0) => vec![float(Float::Equal)],
        (0x5b, 1) => not(vec![float(Float::Equal)]),
        (0x5b, 2) => vec![float(Float::Less)],
        (0x5b, 3) => vec![Swap, float(Float::Less)],
        (0x5b, 4) => vec![float(Float::LessOrEqual)],
        (0x5b, _) => vec![Swap, float(Float::LessOrEqual)],
        (0x67, 0..3) => vec![
            Constant(0),
            of([Kind::LeadingZeros, Kind::TrailingZeros, Kind::Ones][usize::from(place)]),
        ],
        (0x67, 3..6) => vec![of(
            [Kind::Add, Kind::Subtract, Kind::Multiply][usize::from(place - 3)]
        )],
        (0x67, 6 | 7) => vec![of(Kind::Divide {
            is_signed: place == 6,
        })],
        (0x67, 8 | 9) => vec![of(Kind::Remainder {
            is_signed: place == 8,
        })],
        (0x67, 10..14) => vec![of(
            [Kind::And, Kind::Or, Kind::Xor, Kind::ShiftLeft][usize::from(place - 10)]
        )],
        (0x67, 14 | 15) => vec![of(Kind::ShiftRight {
            is_signed: place == 14,
        })],
        (0x67, _) => vec![of(if place == 16 {
            Kind::RotateLeft
        } else {
            Kind::RotateRight
        })],
        (0x8b, 0) => vec![Constant(sign - 1), of(Kind::And)],
        (0x8b, 1) => vec![Constant(sign), of(Kind::Xor)],
        (0x8b, 2..7) => vec![
            Constant(0),
            float(
                [
                    Float::Ceiling,
                    Float::Floor,
                    Float::Truncate,
                    Float::Nearest,
                    Float::Root,
                ][usize::from(place - 2)],
            ),
        ],
        (0x8b, 7..11) => vec![float(
            [Float::Add, Float::Subtract, Float::Multiply, Float::Divide][usize::from(place - 7)],
        )],
        (0x8b, 13) => vec![
            Constant(sign),
            of(Kind::And),
            Swap,
            Constant(sign - 1),
            of(Kind::And),
            of(Kind::Or),
        ],
        // Stable Rust's `min` and `max` treat a NaN otherwise than these two, so it does not use them.
        _ => return None,
    })
}

fn conversion(opcode: u8) -> Option<Vec<Instruction>> {
    let source = |first: u8| (opcode - first >= 2, (opcode - first).is_multiple_of(2));
    let to_integer = |(from_wide, is_signed)| Kind::ToInteger {
        from_wide,
        is_signed,
    };
    let to_float = |(from_wide, is_signed)| Kind::ToFloat {
        from_wide,
        is_signed,
    };
    let (second, operation) = match opcode {
        0xa7 => (u32::MAX.into(), Kind::And.on(true)),
        0xa8..=0xab => (0, to_integer(source(0xa8)).on(false)),
        0xac => (0, Kind::ExtendSign.on(true)),
        0xad | 0xbc..=0xbf => return Some(Vec::new()),
        0xae..=0xb1 => (0, to_integer(source(0xae)).on(true)),
        0xb2..=0xb5 => (0, to_float(source(0xb2)).on(false)),
        0xb6 | 0xbb => (0, Kind::ResizeFloat.on(opcode == 0xbb)),
        0xb7..=0xba => (0, to_float(source(0xb7)).on(true)),
        _ => return None,
    };
    Some(vec![
        Instruction::Constant(second),
        Instruction::Apply(operation),
    ])
}
