//! Pairs a vertex shader's inputs with the fields of the vertices.

use ash::vk;

use super::data::same_name;
use super::link::semantic;
use crate::describe::{Aspects, DataField, DataLayout, Format, Numeric, Scalar};
use crate::error::{Result, bail, error, quoted};
use crate::reflect::Varying;

#[derive(Clone, Copy, Debug)]
pub(crate) struct VertexBuffer {
    pub element: &'static DataLayout,
    pub per_instance: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct VertexInput {
    /// Of the buffers that the shader reads.
    pub bindings: Vec<vk::VertexInputBindingDescription>,
    pub attributes: Vec<vk::VertexInputAttributeDescription>,
}

impl VertexInput {
    /// With no `buffers`, the inputs lie in buffer 0, tightly, in the order of their locations.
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
        let named = |input: &Varying| {
            fields
                .iter()
                .position(|(_, field)| is_named(input, field.name))
        };
        let by_name = inputs.iter().all(|input| named(input).is_some());
        let (mut this, mut packed) = (Self::default(), 0);
        for (order, input) in inputs.iter().enumerate() {
            let field = fields.get(if by_name {
                named(input).unwrap_or(order)
            } else {
                order
            });
            match field {
                Some((buffer, field)) => {
                    _ = this.add(input, *buffer, field.offset as u32, Some(field))?
                }
                None if buffers.is_empty() => packed += this.add(input, 0, packed, None)?,
                None => bail!(
                    Binding,
                    "the vertex shader has {} inputs, and the vertices have only the fields {}",
                    inputs.len(),
                    quoted(fields.iter().map(|(_, field)| field.name))
                ),
            }
        }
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
                    stride: buffer.map_or(packed, |buffer| buffer.element.size() as u32),
                    input_rate: vk::VertexInputRate::from_raw(per_instance.into()),
                });
            }
        }
        Ok(this)
    }

    /// Adds an attribute for each location of `input`, and gives their size.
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
        self.attributes
            .extend((0..count).map(|index| vk::VertexInputAttributeDescription {
                location: input.location.saturating_add(index),
                binding: buffer as u32,
                format: format.vk(),
                offset: offset + index * format.block_bytes(),
            }));
        Ok(count * format.block_bytes())
    }

    /// A bit for each buffer that a draw must have.
    pub fn required(&self) -> u32 {
        self.bindings
            .iter()
            .fold(0, |mask, binding| mask | 1 << binding.binding)
    }
}

fn is_named(input: &Varying, field: &str) -> bool {
    let glsl = ["in_", "a_", "in"]
        .iter()
        .filter_map(|prefix| input.name.strip_prefix(prefix));
    let mut names = glsl.chain([input.name.as_str()]);
    names.any(|name| same_name(name, field)) || same_name(&semantic(input), &format!("{field}0"))
}

/// Integers of 8 or 16 bits that are read as floats are normalised.
fn format(stored: Scalar, length: u32, read: Scalar) -> Option<Format> {
    let (suffix, numeric) = match (stored, read) {
        (Scalar::Float(_), Scalar::Float(_)) => ("_SFLOAT", Numeric::Float),
        (Scalar::Uint(_), Scalar::Float(_)) => ("_UNORM", Numeric::Float),
        (Scalar::Sint(_), Scalar::Float(_)) => ("_SNORM", Numeric::Float),
        (Scalar::Uint(_), Scalar::Uint(_)) => ("_UINT", Numeric::Uint),
        (Scalar::Sint(_), Scalar::Sint(_)) => ("_SINT", Numeric::Sint),
        _ => return None,
    };
    Format::all().find(|format| {
        (format.components(), format.block_bytes()) == (length, length * stored.bytes())
            && format.numeric(Aspects::COLOR) == numeric
            && format!("{format:?}").ends_with(suffix)
            && !format.has_depth()
    })
}
