//! Derives the vertex input state, by pairing a vertex shader's inputs with the fields of Rust
//! vertex types.
//!
//! | File | Job |
//! | --- | --- |
//! | `description` | What a `RasterDesc` says about its vertices |
//! | `fields` | Lists the fields that can feed an input |
//! | `spelling` | Compares the names of inputs and fields |
//! | `pairing` | Chooses a field for each input |
//! | `formats` | Gives a field its attribute format |

mod description;
mod fields;
mod formats;
mod pairing;
mod spelling;

use ash::vk;

pub(crate) use description::{VertexBuffer, VertexDescription};
use fields::VertexField;
use formats::AttributeFormat;

use crate::describe::Format;
use crate::error::{Result, bail, ensure, quoted};
use crate::reflect::{EntryPoint, Varying};

#[derive(Clone, Debug, Default)]
pub(crate) struct VertexInput {
    /// A binding for each vertex buffer that the shader reads.
    pub bindings: Vec<vk::VertexInputBindingDescription>,
    pub attributes: Vec<vk::VertexInputAttributeDescription>,
    /// Each choice that may not be what the user meant, as a sentence for a warning.
    pub doubts: Vec<String>,
}

impl VertexInput {
    pub fn new(entry: &EntryPoint, description: &VertexDescription) -> Result<Self> {
        if description.buffers.is_empty() {
            ensure!(
                description.feeds.is_empty() && description.formats.is_empty(),
                Binding,
                "`vertex_input` and `vertex_format` name fields, so the pipeline needs a `vertex_buffer`"
            );
            Self::packed(entry)
        } else {
            Self::described(&entry.inputs, description)
        }
    }

    /// All inputs come from buffer 0, tightly packed in the order of their locations.
    fn packed(entry: &EntryPoint) -> Result<Self> {
        refuse_gaps(entry)?;
        let mut this = Self::default();
        let mut bytes = 0;
        let mut alignment = 1;
        for input in &entry.inputs {
            let format = formats::of_input(input)?;
            ensure!(
                u32::is_multiple_of(bytes, format.alignment()),
                Binding,
                "the vertex input {:?} would lie at byte {bytes}, which does not suit its numbers; describe the vertices with `vertex_buffer`",
                input.name
            );
            if input.is_used {
                this.add(input, 0, bytes, format)?;
            }
            bytes += format.bytes();
            alignment = alignment.max(format.alignment());
        }
        let stride = bytes.next_multiple_of(alignment);
        this.bind(0, stride, vk::VertexInputRate::VERTEX);
        if entry.may_lack_unused_inputs && !entry.inputs.is_empty() {
            this.doubts.push(format!(
                "a vertex is taken to have {stride} bytes, but Slang drops the inputs that a shader does not use; describe the vertices with `vertex_buffer`"
            ));
        }
        Ok(this)
    }

    fn described(inputs: &[Varying], description: &VertexDescription) -> Result<Self> {
        let mut this = Self::default();
        let fields = fields::list(description, inputs)?;
        let pairs = pairing::pair(inputs, &fields, &description.feeds, &mut this.doubts)?;
        for (input, field) in inputs.iter().zip(pairs).filter(|(input, _)| input.is_used) {
            let Some(field) = field.map(|index| &fields[index]) else {
                bail!(
                    Binding,
                    "no field is left for the vertex input {:?}; the vertices have {}",
                    input.name,
                    quoted(fields.iter().map(|field| field.path.as_str()))
                );
            };
            let format = formats::of_field(field, input)?;
            check_alignment(field, format)?;
            this.doubts.extend(formats::doubt(field, input, format));
            this.add(input, field.buffer, field.offset, format)?;
        }
        for (index, buffer) in (0..).zip(&description.buffers) {
            let rate = if buffer.per_instance {
                vk::VertexInputRate::INSTANCE
            } else {
                vk::VertexInputRate::VERTEX
            };
            this.bind(index, buffer.element.size() as u32, rate);
        }
        Ok(this)
    }

    /// Adds an attribute for each location of `input`.
    fn add(
        &mut self,
        input: &Varying,
        buffer: u32,
        offset: u32,
        format: AttributeFormat,
    ) -> Result<()> {
        for index in 0..format.locations {
            let attribute = vk::VertexInputAttributeDescription {
                location: input.location.saturating_add(index),
                binding: buffer,
                format: format.format.vk(),
                offset: offset.saturating_add(index * format.step),
            };
            let earlier = self
                .attributes
                .iter()
                .position(|earlier| earlier.location == attribute.location);
            if earlier.is_none() && input.component == 0 {
                self.attributes.push(attribute);
                continue;
            }
            // VUID-VkPipelineVertexInputStateCreateInfo-pVertexAttributeDescriptions-00617
            let earlier = earlier.map(|index| self.attributes.remove(index));
            let Some(whole) = whole_location(attribute, input.component, earlier) else {
                bail!(
                    Binding,
                    "the vertex input {:?} starts at component {} of location {}, so the fields of that location must be of one type and lie in the order of their components",
                    input.name,
                    input.component,
                    attribute.location
                );
            };
            self.attributes.push(whole);
        }
        Ok(())
    }

    /// Adds the binding for a vertex buffer, if an attribute reads that buffer.
    fn bind(&mut self, binding: u32, stride: u32, input_rate: vk::VertexInputRate) {
        if self.attributes.iter().any(|each| each.binding == binding) {
            self.bindings.push(vk::VertexInputBindingDescription {
                binding,
                stride,
                input_rate,
            });
        }
    }

    /// A mask of the vertex buffers that must be bound for a draw.
    pub fn required(&self) -> u32 {
        self.bindings
            .iter()
            .fold(0, |mask, binding| mask | 1 << binding.binding)
    }
}

/// Extends `part`, which feeds the components from `first` on, back to component 0. The result must
/// also read whatever `earlier` reads at the same location.
fn whole_location(
    part: vk::VertexInputAttributeDescription,
    first: u32,
    earlier: Option<vk::VertexInputAttributeDescription>,
) -> Option<vk::VertexInputAttributeDescription> {
    let format = Format::from_vk(part.format)?;
    let whole = formats::resized(format, first.checked_add(format.components())?)?;
    let offset = part
        .offset
        .checked_sub(whole.block_bytes() - format.block_bytes())?;
    let is_contained = |earlier: vk::VertexInputAttributeDescription| {
        let earlier_format = Format::from_vk(earlier.format);
        (earlier.binding, earlier.offset) == (part.binding, offset)
            && (1..=first).any(|length| formats::resized(whole, length) == earlier_format)
    };
    earlier
        .is_none_or(is_contained)
        .then(|| part.format(whole.vk()).offset(offset))
}

/// VUID-vkCmdDraw-format-10389 and 10390. Vertex buffers are bound at multiples of 4 bytes.
fn check_alignment(field: &VertexField, format: AttributeFormat) -> Result<()> {
    let alignment = format.alignment();
    let step = if format.locations > 1 { format.step } else { 0 };
    ensure!(
        [field.offset, step, field.stride]
            .iter()
            .all(|bytes| bytes.is_multiple_of(alignment)),
        Binding,
        "{field} lies at byte {} of {}, and {:?} needs multiples of {alignment} bytes",
        field.offset,
        field.stride,
        format.format
    );
    Ok(())
}

/// Refuses to pack inputs whose locations have a gap, if the compiler may have dropped an unused
/// input there. The offsets of the later inputs cannot then be known. Slang drops such inputs, and
/// so does DXC without `-fspv-preserve-interface`.
fn refuse_gaps(entry: &EntryPoint) -> Result<()> {
    let mut inputs = entry.inputs.iter().zip(pairing::gaps(&entry.inputs));
    match inputs
        .find(|(input, gap)| (input.is_semantic || entry.may_lack_unused_inputs) && *gap > 0)
    {
        Some((input, _)) => bail!(
            Binding,
            "an input before the vertex input {:?} is missing from the module; describe the vertices with `vertex_buffer`",
            input.name
        ),
        None => Ok(()),
    }
}
