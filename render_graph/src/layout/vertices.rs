//! Derives the vertex input state, by pairing a vertex shader's inputs with the fields of Rust
//! vertex types.

use ash::vk;

use super::data::same_name;
use super::link::semantic;
use crate::describe::{Aspects, DataField, DataLayout, Format, Numeric, Scalar};
use crate::error::{Result, bail, ensure, error, quoted};
use crate::reflect::Varying;

#[derive(Clone, Copy, Debug)]
pub(crate) struct VertexBuffer {
    pub element: &'static DataLayout,
    pub per_instance: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct VertexInput {
    /// A binding for each vertex buffer that the shader reads.
    pub bindings: Vec<vk::VertexInputBindingDescription>,
    pub attributes: Vec<vk::VertexInputAttributeDescription>,
}

impl VertexInput {
    /// If `buffers` is empty, all inputs come from buffer 0, tightly packed in the order of their
    /// locations.
    pub fn new(inputs: &[Varying], buffers: &[VertexBuffer]) -> Result<Self> {
        let mut fields: Vec<(usize, DataField)> = Vec::new();
        for (index, buffer) in buffers.iter().enumerate() {
            match buffer.element {
                DataLayout::Struct { .. } => fields.extend(
                    buffer
                        .element
                        .fields()
                        .map(|field| (index, DataField { ..*field })),
                ),
                layout => fields.push((
                    index,
                    DataField {
                        name: "",
                        offset: 0,
                        layout,
                    },
                )),
            }
        }
        let mut this = Self::default();
        let mut packed_bytes = 0;
        if buffers.is_empty() {
            refuse_gaps(inputs)?;
        }
        for (input, field) in inputs.iter().zip(pair(inputs, &fields)) {
            match field.map(|index| &fields[index]) {
                None if buffers.is_empty() => {
                    let before = this.attributes.len();
                    packed_bytes += this.add(input, 0, packed_bytes, None)?;
                    if !input.is_used {
                        this.attributes.truncate(before);
                    }
                }
                _ if !input.is_used => {}
                Some((buffer, field)) => {
                    _ = this.add(input, *buffer, field.offset as u32, Some(field))?
                }
                None => bail!(
                    Binding,
                    "no field is left for the vertex input {:?}; the vertices have {}",
                    input.name,
                    quoted(fields.iter().map(|(_, field)| field.name))
                ),
            }
        }
        let widest = inputs
            .iter()
            .filter_map(|input| Some(input.ty.scalar()?.bytes()))
            .max();
        for index in 0..buffers.len().max(1) {
            if this
                .attributes
                .iter()
                .any(|attribute| attribute.binding == index as u32)
            {
                let buffer = buffers.get(index);
                let per_instance = buffer.is_some_and(|buffer| buffer.per_instance);
                this.bindings.push(vk::VertexInputBindingDescription {
                    binding: index as u32,
                    stride: buffer.map_or(
                        packed_bytes.next_multiple_of(widest.unwrap_or(1)),
                        |buffer| buffer.element.size() as u32,
                    ),
                    input_rate: if per_instance {
                        vk::VertexInputRate::INSTANCE
                    } else {
                        vk::VertexInputRate::VERTEX
                    },
                });
            }
        }
        Ok(this)
    }

    /// Adds an attribute for each location of `input`, and returns the attributes' total size in
    /// bytes.
    fn add(
        &mut self,
        input: &Varying,
        buffer: usize,
        offset: u32,
        field: Option<&DataField>,
    ) -> Result<u32> {
        let mismatch = || {
            let name = field.map_or("", |field| field.name);
            error!(
                Binding,
                "the vertex input {:?} is a {}, which the field {name:?} cannot feed",
                input.name,
                input.ty
            )
        };
        let (read, length, count) = input
            .vectors()
            .filter(|&(.., count)| (1..=32).contains(&count))
            .ok_or_else(mismatch)?;
        let stored = field
            .and_then(|field| field.layout.scalar())
            .unwrap_or(read);
        let length = field.map_or(length, |field| {
            field.layout.size() as u32 / stored.bytes() / count
        });
        let format = format(stored, length, read).ok_or_else(mismatch)?;
        ensure!(
            offset.is_multiple_of(stored.bytes()),
            Binding,
            "the vertex input {:?} would lie at byte {offset}, which does not suit its numbers; describe the vertices with `vertex_buffer`",
            input.name
        );
        self.attributes
            .extend((0..count).map(|index| vk::VertexInputAttributeDescription {
                location: input.location.saturating_add(index),
                binding: buffer as u32,
                format: format.vk(),
                offset: offset + index * format.block_bytes(),
            }));
        Ok(count * format.block_bytes())
    }

    /// A mask of the vertex buffers that must be bound for a draw.
    pub fn required(&self) -> u32 {
        self.bindings
            .iter()
            .fold(0, |mask, binding| mask | 1 << binding.binding)
    }
}

/// For each input, the index of the field of the same name, or else of the next field that matches
/// no input's name.
fn pair(inputs: &[Varying], fields: &[(usize, DataField)]) -> Vec<Option<usize>> {
    let named = |input: &Varying| {
        fields
            .iter()
            .position(|(_, field)| is_named(input, field.name))
    };
    let mut pairs: Vec<_> = inputs.iter().map(named).collect();
    let unpaired: Vec<_> = (0..fields.len())
        .filter(|&index| !pairs.contains(&Some(index)))
        .collect();
    let mut unpaired = unpaired.into_iter();
    // If there are more fields than inputs, a gap in the locations is taken for an unused input
    // that the compiler dropped, and a field is skipped for it.
    let mut spare = fields.len().saturating_sub(inputs.len());
    for (pair, gap) in pairs.iter_mut().zip(gaps(inputs)) {
        let dropped = spare.min(gap as usize);
        spare -= dropped;
        unpaired.by_ref().take(dropped).for_each(drop);
        *pair = pair.or_else(|| unpaired.next());
    }
    pairs
}

/// For each input, the number of unused locations between the previous input and this one.
fn gaps(inputs: &[Varying]) -> impl Iterator<Item = u32> {
    inputs.iter().scan(0, |next: &mut u32, input| {
        let gap = input.location.saturating_sub(*next);
        *next = input
            .location
            .saturating_add(input.vectors().map_or(1, |(.., count)| count));
        Some(gap)
    })
}

/// Refuses to pack HLSL inputs whose locations have a gap. Without `-fspv-preserve-interface`, DXC
/// drops an unused input, and the offsets of the later inputs cannot be known.
fn refuse_gaps(inputs: &[Varying]) -> Result<()> {
    match inputs
        .iter()
        .zip(gaps(inputs))
        .find(|(input, gap)| input.is_semantic && *gap > 0)
    {
        Some((input, _)) => bail!(
            Binding,
            "an input before the vertex input {:?} is missing from the module; describe the vertices with `vertex_buffer`",
            input.name
        ),
        None => Ok(()),
    }
}

/// Whether `field` has the input's name or semantic. GLSL's usual prefixes are ignored, `pos`
/// stands for `POSITION`, and `uv` for `TEXCOORD`.
fn is_named(input: &Varying, field: &str) -> bool {
    let glsl = ["in_", "a_", "in"]
        .iter()
        .filter_map(|prefix| input.name.strip_prefix(prefix));
    let mut names = glsl.chain([input.name.as_str()]);
    let long = match (field, field.strip_prefix("uv")) {
        ("pos", _) => "position".to_owned(),
        (_, Some(number)) => format!("texcoord{number}"),
        _ => field.to_owned(),
    };
    names.any(|name| same_name(name, field) || same_name(name, &long))
        || same_name(&semantic(input), &format!("{long}0"))
}

/// The attribute format for `length` scalars that are stored as `stored` and read as `read`.
/// Integers of 8 or 16 bits that are read as floats are normalised.
fn format(stored: Scalar, length: u32, read: Scalar) -> Option<Format> {
    let suffix = match (stored, read) {
        // A 64-bit input needs a format with 64-bit components, and `Format` has none.
        _ if read.bytes() == 8 => return None,
        (Scalar::Float(_), Scalar::Float(_)) => "_SFLOAT",
        (Scalar::Uint(_), Scalar::Float(_)) => "_UNORM",
        (Scalar::Sint(_), Scalar::Float(_)) => "_SNORM",
        (Scalar::Uint(_), Scalar::Uint(_)) => "_UINT",
        (Scalar::Sint(_), Scalar::Sint(_)) => "_SINT",
        _ => return None,
    };
    let numeric = match read {
        Scalar::Float(_) => Numeric::Float,
        Scalar::Sint(_) => Numeric::Sint,
        Scalar::Uint(_) => Numeric::Uint,
    };
    Format::all().find(|format| {
        (format.components(), format.block_bytes()) == (length, length * stored.bytes())
            && format.numeric(Aspects::COLOR) == numeric
            && format!("{format:?}").ends_with(suffix)
            && !format.has_depth()
    })
}
