//! A module's names, decorations, types and global variables, as rspirv-reflect parses them.

use std::sync::Arc;

use rspirv_reflect::Reflection;
use rspirv_reflect::rspirv::dr::{Instruction, Operand};
use rspirv_reflect::spirv::{BuiltIn, Decoration, Dim, ImageFormat, StorageClass};
use rustc_hash::{FxHashMap, FxHashSet};

use super::constants::Constants;
use super::source_types;
use super::words::{Module, Op, split_string, string_words};
use super::{Count, Member, Type};
use crate::describe::Scalar;
use crate::error::{Result, ensure, error};

/// The `Sampled` operand of an `OpTypeImage` that is used without a sampler.
const SAMPLED_IS_STORAGE: u32 = 2;
/// Slang's number in Khronos' registry of SPIR-V generators.
const SLANG_GENERATOR: u32 = 40;
const MAX_NAME_CHARS: usize = 1024;
const MAX_TYPE_DEPTH: u32 = 64;
/// Limits the size of a type with all nested types expanded. If each of a chain of structs contains
/// the previous struct twice, that size grows exponentially.
const MAX_TYPE_NODES: u32 = 1 << 18;

/// What a name or a decoration applies to: an id, and the member's index if it applies to a struct
/// member.
type DecorationTarget = (u32, Option<u32>);

#[derive(Default)]
pub(super) struct Declarations {
    names: FxHashMap<DecorationTarget, String>,
    /// A decoration without an operand has the value 0.
    decorations: FxHashMap<(DecorationTarget, Decoration), u32>,
    types: FxHashMap<u32, DeclaredType>,
    /// The struct and array types as the source has them.
    source_types: FxHashMap<u32, Type>,
    pub is_slang: bool,
    /// The nesting depth and the expanded size of each type other than a pointer.
    complexities: FxHashMap<u32, TypeComplexity>,
    pub variables: Vec<Variable>,
    pub constants: Constants,
}

struct TypeComplexity {
    depth: u32,
    nodes: u32,
}

/// A type that the module declares.
#[derive(Clone, Debug)]
pub(super) enum DeclaredType {
    /// A scalar, vector, matrix or struct.
    Data(Type),
    Image(ImageDeclaration),
    Sampler,
    /// A combined image sampler, with the id of its image type.
    SampledImage(u32),
    AccelerationStructure,
    Pointer(StorageClass, u32),
    /// `count` is `None` if the length cannot be evaluated. `data` is `None` for an array of
    /// images, samplers or other opaque types.
    Array {
        element: u32,
        count: Option<Count>,
        data: Option<Type>,
    },
}

/// The operands of an `OpTypeImage`.
#[derive(Clone, Copy, Debug)]
pub(super) struct ImageDeclaration {
    pub id: u32,
    pub scalar: Option<Scalar>,
    pub dim: Dim,
    pub arrayed: bool,
    pub multisampled: bool,
    pub is_storage: bool,
    pub format: ImageFormat,
}

/// A global `OpVariable`.
#[derive(Clone, Copy)]
pub(super) struct Variable {
    pub id: u32,
    pub class: StorageClass,
    /// The id of the type that the variable points to.
    pub ty: u32,
}

impl Declarations {
    pub fn parse(module: &Module) -> Result<Self> {
        let parseable = parseable_declarations(module);
        let Reflection(parsed) = Reflection::new_from_spirv(bytemuck::cast_slice(
            parseable.words(),
        ))
        .map_err(|cause| error!(Shader, "its declarations are not valid SPIR-V: {cause}"))?;
        let mut this = Self {
            constants: Constants::evaluate(module),
            is_slang: module.generator() == SLANG_GENERATOR,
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

    /// Records the name or the decoration that an instruction with these operands gives.
    fn annotate(&mut self, operands: &[Operand]) {
        let [Operand::IdRef(id), rest @ ..] = operands else {
            return;
        };
        let member = match rest {
            [Operand::LiteralBit32(member), ..] => Some(*member),
            _ => None,
        };
        let target = (*id, member);
        let rest = &rest[usize::from(member.is_some())..];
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

    /// Records a global variable or a type.
    fn declare(&mut self, instruction: &Instruction) -> Result<()> {
        let id = instruction.result_id.unwrap_or(0);
        if let (Op::Variable, Some(pointer)) = (instruction.class.opcode, instruction.result_type) {
            if let Some(&DeclaredType::Pointer(class, ty)) = self.types.get(&pointer) {
                self.variables.push(Variable { id, class, ty });
            }
            return Ok(());
        }
        let mut complexity = TypeComplexity { depth: 1, nodes: 1 };
        let operand_ids = instruction.operands.iter().filter_map(Operand::id_ref_any);
        for nested in operand_ids.filter_map(|id| self.complexities.get(&id)) {
            complexity.depth = complexity.depth.max(nested.depth + 1);
            complexity.nodes = complexity.nodes.saturating_add(nested.nodes);
        }
        ensure!(
            complexity.depth <= MAX_TYPE_DEPTH && complexity.nodes <= MAX_TYPE_NODES,
            Limit,
            "a type passes the limit of {MAX_TYPE_DEPTH} levels or {MAX_TYPE_NODES} members"
        );
        if let Some(declared) = self.type_of(id, instruction) {
            if !matches!(declared, DeclaredType::Pointer(..)) {
                self.complexities.insert(id, complexity);
            }
            let source_type = self.source_type_of(id, &declared, &instruction.operands);
            self.source_types.extend(source_type.map(|ty| (id, ty)));
            ensure!(
                self.types.insert(id, declared).is_none(),
                Shader,
                "the id {id} is declared twice"
            );
        }
        Ok(())
    }

    fn type_of(&self, id: u32, instruction: &Instruction) -> Option<DeclaredType> {
        use Operand::{IdRef, LiteralBit32 as Literal};
        let scalar = |scalar: Scalar| DeclaredType::Data(Type::Vector(scalar, 1));
        let bytes = |bits: u32| matches!(bits, 8 | 16 | 32 | 64).then_some((bits / 8) as u8);
        Some(
            match (instruction.class.opcode, &instruction.operands[..]) {
                (Op::TypeBool, _) => scalar(Scalar::Uint(4)),
                (Op::TypeInt, &[Literal(bits), Literal(0)]) => scalar(Scalar::Uint(bytes(bits)?)),
                (Op::TypeInt, &[Literal(bits), _]) => scalar(Scalar::Sint(bytes(bits)?)),
                (Op::TypeFloat, &[Literal(bits)]) => scalar(Scalar::Float(bytes(bits)?)),
                (Op::TypeVector, &[IdRef(component), Literal(length @ 1..=16)]) => {
                    DeclaredType::Data(Type::Vector(self.data(component)?.scalar()?, length))
                }
                (Op::TypeMatrix, &[IdRef(column), Literal(count @ 1..=4)]) => {
                    let Type::Vector(scalar, length) = self.data(column)? else {
                        return None;
                    };
                    DeclaredType::Data(Type::Matrix {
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
                    DeclaredType::Data(Type::Struct(self.members(id, members, Self::data).into()))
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
                ) => DeclaredType::Image(ImageDeclaration {
                    id,
                    scalar: self.data(texel).and_then(|texel| texel.scalar()),
                    dim,
                    arrayed: arrayed != 0,
                    multisampled: multisampled != 0,
                    is_storage: sampled == SAMPLED_IS_STORAGE,
                    format,
                }),
                (Op::TypeSampler, _) => DeclaredType::Sampler,
                (Op::TypeSampledImage, &[IdRef(image)]) => DeclaredType::SampledImage(image),
                (Op::TypeAccelerationStructureKHR, _) => DeclaredType::AccelerationStructure,
                (Op::TypePointer, &[Operand::StorageClass(class), IdRef(ty)]) => {
                    DeclaredType::Pointer(class, ty)
                }
                _ => return None,
            },
        )
    }

    /// The source's type for a struct or an array that is being declared with `operands`.
    fn source_type_of(&self, id: u32, ty: &DeclaredType, operands: &[Operand]) -> Option<Type> {
        match *ty {
            DeclaredType::Data(Type::Struct(_)) => {
                let members = self.members(id, operands, Self::source_data);
                Some(source_types::of_struct(
                    self.name(id),
                    members,
                    self.is_slang,
                ))
            }
            DeclaredType::Array {
                element,
                data: Some(Type::Array { count, stride, .. }),
                ..
            } => Some(Type::Array {
                element: Arc::new(self.source_data(element)?),
                count,
                stride,
            }),
            _ => None,
        }
    }

    fn array(&self, id: u32, element: u32, count: Option<Count>) -> Option<DeclaredType> {
        // The element type must be declared first. Otherwise a damaged module could make an array
        // its own element.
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
        Some(DeclaredType::Array {
            element,
            count,
            data,
        })
    }

    /// The members of the struct `parent`. `data` looks up each of the ids in `types`.
    fn members(
        &self,
        parent: u32,
        types: &[Operand],
        data: fn(&Self, u32) -> Option<Type>,
    ) -> Vec<Member> {
        let member = |(index, ty): (u32, &Operand)| {
            self.member(parent, index, ty.id_ref_any().and_then(|ty| data(self, ty)))
        };
        (0..).zip(types).map(member).collect()
    }

    fn member(&self, parent: u32, index: u32, ty: Option<Type>) -> Member {
        let decoration = |decoration: Decoration| self.member_decoration(parent, index, decoration);
        // A member of a type that this library does not know is assumed to have 64 bits.
        let ty = ty.unwrap_or(ADDRESS);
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

    pub fn declared(&self, id: u32) -> Option<&DeclaredType> {
        self.types.get(&id)
    }

    /// The memory layout of the type `id`. `None` for an opaque or unknown type.
    pub fn data(&self, id: u32) -> Option<Type> {
        match self.declared(id)? {
            DeclaredType::Data(ty) => Some(ty.clone()),
            DeclaredType::Array { data, .. } => data.clone(),
            DeclaredType::Pointer(StorageClass::PhysicalStorageBuffer, _) => Some(ADDRESS),
            _ => None,
        }
    }

    /// As [`data`](Self::data), without the structs that the compiler has made up.
    pub fn source_data(&self, id: u32) -> Option<Type> {
        self.source_types
            .get(&id)
            .cloned()
            .or_else(|| self.data(id))
    }

    /// The element type inside any nested arrays, and the product of the arrays' lengths if they
    /// are known. A type that is not an array has the count 1.
    pub fn innermost(&self, mut id: u32) -> (u32, Option<Count>) {
        let mut total = Some(Count::Fixed(1));
        while let Some(&DeclaredType::Array { element, count, .. }) = self.declared(id) {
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

    /// The ids that are decorated as this built-in, and the structs that have such a member.
    pub fn built_ins(&self, built_in: BuiltIn) -> impl Iterator<Item = u32> {
        let all = self.decorations.iter();
        all.filter(move |&(key, &value)| (key.1, value) == (Decoration::BuiltIn, built_in as u32))
            .map(|(&((id, _), _), _)| id)
    }
}

/// A buffer device address, as a member of a block.
const ADDRESS: Type = Type::Vector(Scalar::Uint(8), 1);

/// A copy of the module with only the declarations that reflection needs, in forms that rspirv's
/// parser accepts.
///
/// Workaround for rspirv-reflect 0.9: its parser refuses a whole module for one opcode or enumerant
/// that is newer than its grammar, and panics on some malformed operands. Tested by
/// `an_opcode_from_the_future_is_taken_to_read_and_write_what_it_names` and
/// `mutated_modules_give_an_error_or_a_result`.
fn parseable_declarations(module: &Module) -> Module {
    let mut parseable = module.header_only();
    let class = |word: u32| StorageClass::from_u32(word).is_some();
    let mut forward_pointers = FxHashSet::default();
    for instruction in module.instructions() {
        let op = instruction.op();
        let operands = instruction.operands;
        // How many of the operands to keep, or `None` to drop the instruction.
        let length = match (op, operands) {
            (Op::Function, _) => break,
            // A buffer address has 64 bits whatever it points to. Declare the pointer type here, so
            // that structs and arrays can use it before its real declaration.
            (Op::TypeForwardPointer, &[id, word])
                if word == StorageClass::PhysicalStorageBuffer as u32 =>
            {
                if forward_pointers.insert(id) {
                    parseable.push(Op::TypePointer, &[id, word, id]);
                }
                continue;
            }
            (Op::TypePointer, [id, ..]) if forward_pointers.contains(id) => continue,
            (Op::Name | Op::MemberName, _) => {
                let targets = if op == Op::Name { 1 } else { 2 };
                if let Some((target, text)) = operands.split_at_checked(targets) {
                    let name: String = split_string(text).0.chars().take(MAX_NAME_CHARS).collect();
                    parseable.push(op, &[target, &string_words(&name)].concat());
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
            parseable.push(op, operands);
        }
    }
    parseable
}

/// The number of words of a decoration that reflection needs, with its operands. `None` for any
/// other decoration.
fn decoration_length(words: &[u32]) -> Option<usize> {
    use Decoration as D;
    match D::from_u32(*words.first()?)? {
        D::Block | D::BufferBlock | D::RowMajor | D::NonWritable | D::NonReadable | D::Patch => {
            Some(1)
        }
        D::PerPrimitiveEXT => Some(1),
        D::SpecId | D::ArrayStride | D::MatrixStride | D::Offset => Some(2),
        D::Location | D::Binding | D::DescriptorSet => Some(2),
        D::BuiltIn => BuiltIn::from_u32(*words.get(1)?).map(|_| 2),
        _ => None,
    }
}
