//! A module's names, decorations, types and global variables, as rspirv-reflect parses them.

use std::sync::Arc;

use rspirv_reflect::Reflection;
use rspirv_reflect::rspirv::dr::{Instruction, Operand};
use rspirv_reflect::spirv::{BuiltIn, Decoration, Dim, ImageFormat, StorageClass};
use rustc_hash::{FxHashMap, FxHashSet};

use super::constants::Constants;
use super::words::{Module, Op, split_string, string_words};
use super::{Count, Member, Type};
use crate::describe::Scalar;
use crate::error::{Result, ensure, error};

const MAX_TYPE_DEPTH: u32 = 64;
/// A few types that each hold the one before twice would otherwise take for ever to walk.
const MAX_TYPE_NODES: u32 = 1 << 18;

/// An id, or one member of it.
type Target = (u32, Option<u32>);

#[derive(Default)]
pub(super) struct Declarations {
    names: FxHashMap<Target, String>,
    /// A decoration without an operand has the value 0.
    decorations: FxHashMap<(Target, Decoration), u32>,
    types: FxHashMap<u32, Declared>,
    /// For each type of data: its depth, and its number of nodes.
    weights: FxHashMap<u32, (u32, u32)>,
    pub variables: Vec<Variable>,
    pub constants: Constants,
}

#[derive(Clone, Debug)]
pub(super) enum Declared {
    Data(Type),
    Image(Image),
    Sampler,
    SampledImage(u32),
    AccelerationStructure,
    Pointer(StorageClass, u32),
    /// `count` is `None` if its length cannot be evaluated.
    Array {
        element: u32,
        count: Option<Count>,
        data: Option<Type>,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Image {
    pub id: u32,
    pub scalar: Option<Scalar>,
    pub dim: Dim,
    pub arrayed: bool,
    pub multisampled: bool,
    pub is_storage: bool,
    pub format: ImageFormat,
}

#[derive(Clone, Copy)]
pub(super) struct Variable {
    pub id: u32,
    pub class: StorageClass,
    /// The type that it points to.
    pub ty: u32,
}

impl Declarations {
    pub fn parse(module: &Module) -> Result<Self> {
        let known = known_part(module);
        let Reflection(parsed) = Reflection::new_from_spirv(bytemuck::cast_slice(known.words()))
            .map_err(|cause| error!(Shader, "its declarations are not valid SPIR-V: {cause}"))?;
        let mut this = Self {
            constants: Constants::evaluate(module),
            ..Self::default()
        };
        for instruction in parsed.debug_names.iter().chain(&parsed.annotations) {
            this.annotate(&instruction.operands);
        }
        for instruction in &parsed.types_global_values {
            this.declare(instruction)?;
        }
        Ok(this)
    }

    fn annotate(&mut self, operands: &[Operand]) {
        let (target, rest) = match *operands {
            [
                Operand::IdRef(id),
                Operand::LiteralBit32(member),
                ref rest @ ..,
            ] => ((id, Some(member)), rest),
            [Operand::IdRef(id), ref rest @ ..] => ((id, None), rest),
            _ => return,
        };
        match rest {
            [Operand::LiteralString(name)] => _ = self.names.insert(target, name.clone()),
            [Operand::Decoration(decoration), value @ ..] => {
                let value = match value {
                    [Operand::LiteralBit32(value)] => *value,
                    [Operand::BuiltIn(built_in)] => *built_in as u32,
                    _ => 0,
                };
                self.decorations.insert((target, *decoration), value);
            }
            _ => {}
        }
    }

    fn declare(&mut self, instruction: &Instruction) -> Result<()> {
        let id = instruction.result_id.unwrap_or(0);
        if let (Op::Variable, Some(pointer)) = (instruction.class.opcode, instruction.result_type) {
            if let Some(&Declared::Pointer(class, ty)) = self.types.get(&pointer) {
                self.variables.push(Variable { id, class, ty });
            }
            return Ok(());
        }
        let parts = instruction.operands.iter().filter_map(Operand::id_ref_any);
        let (depth, nodes) = parts.filter_map(|part| self.weights.get(&part)).fold(
            (1, 1),
            |(depth, nodes): (u32, u32), part| {
                (depth.max(part.0 + 1), nodes.saturating_add(part.1))
            },
        );
        ensure!(
            depth <= MAX_TYPE_DEPTH && nodes <= MAX_TYPE_NODES,
            Limit,
            "a type passes the limit of {MAX_TYPE_DEPTH} levels or {MAX_TYPE_NODES} members"
        );
        if let Some(declared) = self.type_of(id, instruction) {
            if !matches!(declared, Declared::Pointer(..)) {
                self.weights.insert(id, (depth, nodes));
            }
            ensure!(
                self.types.insert(id, declared).is_none(),
                Shader,
                "the id {id} is declared twice"
            );
        }
        Ok(())
    }

    fn type_of(&self, id: u32, instruction: &Instruction) -> Option<Declared> {
        use Operand::{IdRef, LiteralBit32 as Literal};
        let scalar = |scalar: Scalar| Declared::Data(Type::Vector(scalar, 1));
        let bytes = |bits: u32| matches!(bits, 8 | 16 | 32 | 64).then_some((bits / 8) as u8);
        Some(
            match (instruction.class.opcode, &instruction.operands[..]) {
                (Op::TypeBool, _) => scalar(Scalar::Uint(4)),
                (Op::TypeInt, &[Literal(bits), Literal(0)]) => scalar(Scalar::Uint(bytes(bits)?)),
                (Op::TypeInt, &[Literal(bits), _]) => scalar(Scalar::Sint(bytes(bits)?)),
                (Op::TypeFloat, &[Literal(bits)]) => scalar(Scalar::Float(bytes(bits)?)),
                (Op::TypeVector, &[IdRef(component), Literal(length @ 1..=16)]) => {
                    Declared::Data(Type::Vector(self.data(component)?.scalar()?, length))
                }
                (Op::TypeMatrix, &[IdRef(column), Literal(count @ 1..=4)]) => {
                    let Type::Vector(scalar, length) = self.data(column)? else {
                        return None;
                    };
                    Declared::Data(Type::Matrix {
                        scalar,
                        length,
                        count,
                        stride: scalar.bytes() * length,
                    })
                }
                (Op::TypeArray, &[IdRef(element), IdRef(length)]) => {
                    let count = self.constants.scalar(length).filter(|&count| count > 0);
                    self.array(id, element, count.map(Count::Fixed))?
                }
                (Op::TypeRuntimeArray, &[IdRef(element)]) => {
                    self.array(id, element, Some(Count::Unbounded))?
                }
                (Op::TypeStruct, members) => {
                    let members = (0..)
                        .zip(members)
                        .map(|(index, ty)| self.member(id, index, ty.id_ref_any()));
                    Declared::Data(Type::Struct(members.collect()))
                }
                (
                    Op::TypeImage,
                    &[
                        IdRef(texel),
                        Operand::Dim(dim),
                        _,
                        Literal(arrayed),
                        Literal(multisampled),
                        Literal(sampled),
                        Operand::ImageFormat(format),
                    ],
                ) => Declared::Image(Image {
                    id,
                    scalar: self.data(texel).and_then(|texel| texel.scalar()),
                    dim,
                    arrayed: arrayed != 0,
                    multisampled: multisampled != 0,
                    is_storage: sampled == 2,
                    format,
                }),
                (Op::TypeSampler, _) => Declared::Sampler,
                (Op::TypeSampledImage, &[IdRef(image)]) => Declared::SampledImage(image),
                (Op::TypeAccelerationStructureKHR, _) => Declared::AccelerationStructure,
                (Op::TypePointer, &[Operand::StorageClass(class), IdRef(ty)]) => {
                    Declared::Pointer(class, ty)
                }
                _ => return None,
            },
        )
    }

    fn array(&self, id: u32, element: u32, count: Option<Count>) -> Option<Declared> {
        // An element that is declared later could be the array itself.
        if !self.types.contains_key(&element) {
            return None;
        }
        let data = self.data(element).map(|element| Type::Array {
            stride: self
                .decoration(id, Decoration::ArrayStride)
                .unwrap_or(element.size()),
            count: match count {
                Some(Count::Fixed(count)) => count,
                _ => 0,
            },
            element: Arc::new(element),
        });
        Some(Declared::Array {
            element,
            count,
            data,
        })
    }

    fn member(&self, parent: u32, index: u32, ty: Option<u32>) -> Member {
        let decoration = |decoration: Decoration| self.member_decoration(parent, index, decoration);
        // A type that is newer than this library is taken to be as wide as an address.
        let ty = ty.and_then(|ty| self.data(ty)).unwrap_or(ADDRESS);
        let row_major = decoration(Decoration::RowMajor).is_some();
        Member {
            name: self
                .names
                .get(&(parent, Some(index)))
                .cloned()
                .unwrap_or_default(),
            offset: decoration(Decoration::Offset).unwrap_or(0),
            ty: match decoration(Decoration::MatrixStride) {
                Some(stride) => ty.with_matrix_layout(stride, row_major),
                None => ty,
            },
        }
    }

    pub fn declared(&self, id: u32) -> Option<&Declared> {
        self.types.get(&id)
    }

    pub fn data(&self, id: u32) -> Option<Type> {
        match self.declared(id)? {
            Declared::Data(ty) => Some(ty.clone()),
            Declared::Array { data, .. } => data.clone(),
            Declared::Pointer(StorageClass::PhysicalStorageBuffer, _) => Some(ADDRESS),
            _ => None,
        }
    }

    /// The type inside any arrays, and the product of their lengths if that is known.
    pub fn innermost(&self, mut id: u32) -> (u32, Option<Count>) {
        let mut total = Some(Count::Fixed(1));
        while let Some(&Declared::Array { element, count, .. }) = self.declared(id) {
            id = element;
            total = total.zip(count).map(|counts| match counts {
                (Count::Fixed(outer), Count::Fixed(inner)) => {
                    Count::Fixed(outer.saturating_mul(inner))
                }
                _ => Count::Unbounded,
            });
        }
        (id, total)
    }

    pub fn name(&self, id: u32) -> &str {
        self.names.get(&(id, None)).map_or("", String::as_str)
    }

    pub fn decoration(&self, id: u32, decoration: Decoration) -> Option<u32> {
        self.decorations.get(&((id, None), decoration)).copied()
    }

    pub fn member_decoration(&self, id: u32, member: u32, decoration: Decoration) -> Option<u32> {
        self.decorations
            .get(&((id, Some(member)), decoration))
            .copied()
    }

    /// The ids that are, or have a member that is, this built-in.
    pub fn built_ins(&self, built_in: BuiltIn) -> impl Iterator<Item = u32> {
        let all = self.decorations.iter();
        all.filter(move |&(key, &value)| (key.1, value) == (Decoration::BuiltIn, built_in as u32))
            .map(|(&((id, _), _), _)| id)
    }
}

const ADDRESS: Type = Type::Vector(Scalar::Uint(8), 1);

/// The declarations that matter here, in forms that the parser is known to take. It refuses a
/// whole module for one new opcode or enumerant, and panics on some malformed operands.
fn known_part(module: &Module) -> Module {
    let mut known = module.emptied();
    let class = |word: u32| StorageClass::from_u32(word).is_some();
    let mut forward = FxHashSet::default();
    for instruction in module.instructions() {
        let (op, operands) = (instruction.op(), instruction.operands);
        let length = match (op, operands) {
            (Op::Function, _) => break,
            // An address is data whatever it points to, so it is whole before that is declared.
            (Op::TypeForwardPointer, &[id, word])
                if word == StorageClass::PhysicalStorageBuffer as u32 =>
            {
                if forward.insert(id) {
                    known.push(Op::TypePointer, &[id, word, id]);
                }
                continue;
            }
            (Op::TypePointer, [id, ..]) if forward.contains(id) => continue,
            (Op::Name | Op::MemberName, _) => {
                let targets = if op == Op::Name { 1 } else { 2 };
                if let Some((target, text)) = operands.split_at_checked(targets) {
                    let name: String = split_string(text).0.chars().take(1024).collect();
                    known.push(op, &[target, &string_words(&name)].concat());
                }
                continue;
            }
            (Op::Decorate, [_, rest @ ..]) => decoration_length(rest).map(|length| 1 + length),
            (Op::MemberDecorate, [_, _, rest @ ..]) => {
                decoration_length(rest).map(|length| 2 + length)
            }
            (Op::TypeBool | Op::TypeSampler | Op::TypeAccelerationStructureKHR, _) => Some(1),
            (Op::TypeFloat | Op::TypeSampledImage | Op::TypeRuntimeArray, _) => Some(2),
            (Op::TypeInt | Op::TypeVector | Op::TypeMatrix | Op::TypeArray, _) => Some(3),
            (Op::TypeStruct, [_, ..]) => Some(operands.len()),
            (Op::TypeImage, &[_, _, dim, _, _, _, _, format, ..]) => Dim::from_u32(dim)
                .and(ImageFormat::from_u32(format))
                .map(|_| 8),
            (Op::TypePointer, &[_, word, _]) | (Op::Variable, &[_, _, word, ..]) => {
                class(word).then_some(3)
            }
            _ => None,
        };
        if let Some(operands) = length.and_then(|length| operands.get(..length)) {
            known.push(op, operands);
        }
    }
    known
}

fn decoration_length(words: &[u32]) -> Option<usize> {
    use Decoration as D;
    match D::from_u32(*words.first()?)? {
        D::Block | D::BufferBlock | D::RowMajor | D::NonWritable | D::NonReadable | D::Patch => {
            Some(1)
        }
        D::SpecId | D::ArrayStride | D::MatrixStride | D::Offset => Some(2),
        D::Location | D::Binding | D::DescriptorSet => Some(2),
        D::BuiltIn => BuiltIn::from_u32(*words.get(1)?).map(|_| 2),
        _ => None,
    }
}
