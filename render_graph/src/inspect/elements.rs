//! Finds the elements of a buffer, and the names of their members, in the shaders that bind the buffer.
#![forbid(unsafe_code)]

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::numbers::BitField;
use crate::declaration::{Declaration, ResourceKind, Role, Use};
use crate::describe::{Aspects, Format, Scalar, Shape};
use crate::layout::BindingInfo;
use crate::record::PassPipeline;
use crate::reflect::{BlockOrigin, Member, Type};

/// An element's members beyond this many are left out, since an array in a struct may be huge.
const MAX_COLUMNS: usize = 256;

/// A channel of a texel, or a scalar or vector in a buffer's element.
#[derive(Clone, Debug)]
pub(super) struct Column {
    pub name: String,
    pub fields: Vec<BitField>,
}

impl Column {
    pub fn of_format(format: Format, aspect: Aspects) -> Arc<[Self]> {
        let channels = BitField::channels(format, aspect).into_iter();
        let column = |(name, field): (&str, BitField)| Self {
            name: name.to_owned(),
            fields: vec![field],
        };
        channels.map(column).collect()
    }
}

/// A run of equal elements in a buffer: an array of a block, or once the block's other members.
#[derive(Clone)]
pub(super) struct ElementRun {
    /// The array's name in the shader. Empty if the run is all that the block has.
    pub name: String,
    /// The offset of element 0 in the buffer.
    pub start: u64,
    pub stride: u64,
    /// The size of an element without its trailing padding.
    pub size: u64,
    /// The most elements that the shader's type allows.
    pub count: u64,
    pub columns: Arc<[Column]>,
}

/// What one binding takes a range of a buffer for.
struct TypedUse<'f> {
    pass: usize,
    used: &'f Use,
    /// `None` for a texel buffer.
    slot: Option<&'f BindingInfo>,
}

/// The bindings of a frame that give a type to a buffer, by the buffer's index.
pub(super) struct BufferTypes<'f>(FxHashMap<u32, Vec<TypedUse<'f>>>);

impl<'f> BufferTypes<'f> {
    /// Only the bindings of `passes` count, which are in ascending order.
    pub fn of(
        declaration: &'f Declaration,
        pipelines: &'f [PassPipeline<'_>],
        passes: impl Iterator<Item = usize>,
    ) -> Self {
        let mut types = FxHashMap::<u32, Vec<_>>::default();
        for pass in passes {
            let uses = declaration.uses.get(declaration.use_range(pass));
            let pipelines = pipelines.get(declaration.pipeline_range(pass));
            for used in uses.unwrap_or_default() {
                if declaration.resource_of(used).kind != ResourceKind::Buffer
                    || !matches!(used.role, Role::Binding | Role::MayBind)
                {
                    continue;
                }
                let slot = typed_slot(pipelines.unwrap_or_default(), used);
                if slot.is_some() || used.shape == Shape::D1 {
                    let typed = TypedUse { pass, used, slot };
                    types.entry(used.resource).or_default().push(typed);
                }
            }
        }
        Self(types)
    }

    /// The elements of the buffer that `pass` writes through `written`. A transfer, an address and a
    /// `ByteAddressBuffer` have no type, and take the type of the next binding, or else of the last.
    /// Without any, the elements are words.
    pub fn runs(&self, pass: usize, written: &Use) -> Vec<ElementRun> {
        let all = self.0.get(&written.resource).map_or(&[][..], Vec::as_slice);
        let (earlier, later) = all.split_at(all.partition_point(|typed| typed.pass < pass));
        let mut own = later.iter().take_while(|typed| typed.pass == pass);
        let typed = own.find(|typed| typed.used == written).or_else(|| {
            let mut others = later.iter().chain(earlier.iter().rev());
            others.find(|typed| typed.used.region().overlaps(&written.region()))
        });
        let Some(TypedUse { used, slot, .. }) = typed else {
            let word = Type::Vector(Scalar::Uint(4), 1);
            return vec![run("word", &word, written.region().start, word.size())];
        };
        let start = used.region().start;
        slot.map_or_else(
            || vec![texel_run(used.format, start)],
            |slot| block_runs(slot, start),
        )
    }
}

/// The slot to which `used` is bound, if that has a block with types.
fn typed_slot<'f>(pipelines: &'f [PassPipeline<'_>], used: &Use) -> Option<&'f BindingInfo> {
    let slot = pipelines.iter().find_map(|pipeline| {
        let element = used.index.checked_sub(pipeline.first_descriptor)? as usize;
        let mut slots = pipeline.compiled.interface.slots.iter();
        slots.find(|slot| slot.requirements.descriptor.elements().contains(&element))
    })?;
    (slot.block.as_ref()?.origin != BlockOrigin::Bytes).then_some(slot)
}

fn texel_run(format: Format, start: u64) -> ElementRun {
    ElementRun {
        name: String::new(),
        start,
        stride: format.block_bytes().into(),
        size: format.block_bytes().into(),
        count: u64::MAX,
        columns: Column::of_format(format, Aspects::COLOR),
    }
}

fn block_runs(slot: &BindingInfo, start: u64) -> Vec<ElementRun> {
    let members = slot.block.as_ref().map_or(&[][..], |block| &block.members);
    let mut runs = Vec::new();
    let mut others = Vec::new();
    for member in members {
        let Type::Array {
            ref element,
            count,
            stride,
        } = member.ty
        else {
            others.push(member.clone());
            continue;
        };
        // The array of a `StructuredBuffer` has no name of its own.
        let is_alone = members.len() == 1;
        let name = if is_alone { &slot.name } else { &member.name };
        let mut array = run(name, element, start + u64::from(member.offset), stride);
        if count > 0 {
            array.count = count.into();
        }
        if !is_alone {
            array.name.clone_from(name);
        }
        runs.push(array);
    }
    if !others.is_empty() {
        let others = Type::Struct(others.into());
        let once = ElementRun {
            count: 1,
            ..run(&slot.name, &others, start, others.size())
        };
        runs.insert(0, once);
    }
    runs
}

/// Elements without end. `name` names the column of an element that is no struct.
fn run(name: &str, element: &Type, start: u64, stride: u32) -> ElementRun {
    let mut columns = Vec::new();
    let is_struct = matches!(element, Type::Struct(_));
    add_columns(if is_struct { "" } else { name }, element, 0, &mut columns);
    ElementRun {
        name: String::new(),
        start,
        stride: stride.max(1).into(),
        size: element.size().max(1).into(),
        count: u64::MAX,
        columns: columns.into(),
    }
}

/// Adds a column for each scalar or vector of a value at the byte `offset`, named like `lights[2].color`.
fn add_columns(path: &str, ty: &Type, offset: u32, columns: &mut Vec<Column>) {
    if columns.len() >= MAX_COLUMNS {
        return;
    }
    let mut add_each = |element: &Type, count: u32, stride: u32| {
        for index in 0..count.min(MAX_COLUMNS as u32) {
            let offset = offset.saturating_add(index.saturating_mul(stride));
            add_columns(&format!("{path}[{index}]"), element, offset, columns);
        }
    };
    match *ty {
        Type::Matrix {
            scalar,
            length,
            count,
            stride,
        } => add_each(&Type::Vector(scalar, length), count, stride),
        Type::Array {
            ref element,
            count,
            stride,
        } => add_each(element, count, stride),
        Type::Vector(..) => {
            let mut fields = Vec::new();
            ty.for_each_scalar(offset, &mut |byte, scalar| {
                fields.push(BitField::of_scalar(byte, scalar));
            });
            let name = path.to_owned();
            columns.push(Column { name, fields });
        }
        Type::Struct(ref members) => {
            for Member {
                name,
                offset: own,
                ty,
            } in members.iter()
            {
                let path = format!("{path}.{name}");
                add_columns(
                    path.trim_matches('.'),
                    ty,
                    offset.saturating_add(*own),
                    columns,
                );
            }
        }
    }
}
