//! Gives a field its attribute format. The format is the one that the user stated, or else follows
//! from the field's Rust type. The shader only decides whether small integers are normalised.

use super::fields::{MAX_LOCATIONS, VertexField};
use crate::describe::{Aspects, DataLayout, Format, Scalar};
use crate::error::{Error, Result, ensure, error};
use crate::reflect::Varying;

/// The attributes of one input.
#[derive(Clone, Copy)]
pub(super) struct AttributeFormat {
    pub format: Format,
    /// The number of attributes, which is more than 1 for a matrix or an array.
    pub locations: u32,
    /// The bytes from one attribute to the next.
    pub step: u32,
}

impl AttributeFormat {
    pub fn bytes(self) -> u32 {
        self.locations * self.step
    }

    /// The size of one component, or of all components of a packed format.
    pub fn alignment(self) -> u32 {
        if format!("{:?}", self.format).contains("PACK") {
            self.format.block_bytes()
        } else {
            self.format.block_bytes() / self.format.components()
        }
    }
}

/// The format that stores an input exactly as the shader declares it.
pub(super) fn of_input(input: &Varying) -> Result<AttributeFormat> {
    let derived = vectors(input).and_then(|(read, length, locations)| {
        let format = derive(read, length, read)?;
        Some(AttributeFormat {
            format,
            locations,
            step: format.block_bytes(),
        })
    });
    derived.ok_or_else(|| {
        error!(
            Binding,
            "the vertex input {:?} is a {}, which a vertex buffer cannot feed",
            input.name,
            input.ty
        )
    })
}

/// The format in which `field` feeds `input`.
pub(super) fn of_field(field: &VertexField, input: &Varying) -> Result<AttributeFormat> {
    let (read, length, locations) = vectors(input)
        .filter(|&(.., locations)| field.bytes.is_multiple_of(locations))
        .ok_or_else(|| cannot_feed(field, input))?;
    let step = field.bytes / locations;
    let format = match field.format {
        Some(format) => {
            check_stated(format, field, input, read, step)?;
            format
        }
        None => {
            let stored = field
                .scalar
                .or_else(|| can_hold(field, read, length, step).then_some(read));
            let format = stored
                .filter(|stored| step.is_multiple_of(stored.bytes()))
                .and_then(|stored| {
                    let components = step / stored.bytes();
                    // Few devices have 8-bit and 16-bit formats of three components. The format of
                    // four serves if the vertex has room, and the shader ignores the fourth.
                    let has_room = field.offset + field.bytes + stored.bytes() <= field.stride;
                    let can_widen = components == 3 && length <= 3 && has_room;
                    derive(stored, components, read)
                        .or_else(|| derive(stored, 4, read).filter(|_| can_widen))
                });
            format.ok_or_else(|| {
                cannot_feed(field, input).with_note("`vertex_format` states a field's format")
            })?
        }
    };
    Ok(AttributeFormat {
        format,
        locations,
        step,
    })
}

/// Why `format`, which `of_field` chose, may not be how the field is stored.
pub(super) fn doubt(
    field: &VertexField,
    input: &Varying,
    format: AttributeFormat,
) -> Option<String> {
    let (_, length, _) = input.vectors()?;
    let AttributeFormat { format, .. } = format;
    if field.format.is_some() {
        None
    } else if field.scalar.is_none() {
        Some(format!(
            "the type of {field} does not show what numbers it has, and it is read as {format:?}; state its format with `vertex_format`"
        ))
    } else {
        (input.location_count() > 1 && format.components() < length).then(|| {
            format!(
                "{field} has too few numbers for the {} {:?}, and each location is read as {format:?}",
                input.ty, input.name
            )
        })
    }
}

/// The format with the components of `format`, but `length` of them.
pub(super) fn resized(format: Format, length: u32) -> Option<Format> {
    let name = format!("{format:?}");
    let (channels, encoding) = name.split_once('_')?;
    let bits = format.block_bytes() / format.components() * 8;
    let spell = |length: u32| {
        let all = ["R", "G", "B", "A"].map(|channel| format!("{channel}{bits}"));
        Some(all.get(..length as usize)?.concat())
    };
    let wanted = format!("{}_{encoding}", spell(length)?);
    let is_plain = spell(format.components())? == channels;
    Format::all().find(|other| is_plain && format!("{other:?}") == wanted)
}

fn cannot_feed(field: &VertexField, input: &Varying) -> Error {
    error!(
        Binding,
        "the vertex input {:?} is a {}, which {field} cannot feed", input.name, input.ty
    )
}

/// `Varying::vectors`, for the inputs that some format can feed. A 64-bit input needs a format with
/// 64-bit components, and `Format` has none.
fn vectors(input: &Varying) -> Option<(Scalar, u32, u32)> {
    input
        .vectors()
        .filter(|(read, _, count)| read.bytes() < 8 && (1..=MAX_LOCATIONS).contains(count))
}

fn check_stated(
    format: Format,
    field: &VertexField,
    input: &Varying,
    read: Scalar,
    step: u32,
) -> Result<()> {
    ensure!(
        format.aspects() == Aspects::COLOR && !format.is_compressed(),
        Binding,
        "{format:?}, which is stated for {field}, is no format for vertices"
    );
    ensure!(
        format.block_bytes() <= step,
        Binding,
        "{field} has {step} bytes for each location of the vertex input {:?}, and {format:?} takes {}",
        input.name,
        format.block_bytes()
    );
    // VUID-VkGraphicsPipelineCreateInfo-Input-08733
    let given = format.numeric(Aspects::COLOR);
    ensure!(
        given == read.numeric(),
        Binding,
        "the vertex input {:?} is a {}, and {format:?}, which is stated for {field}, gives {given}",
        input.name,
        input.ty
    );
    Ok(())
}

/// Whether a field whose type shows no scalar may consist of the scalars that the shader reads.
/// Such a field cannot if its members differ, or if it is smaller or less aligned than a vector of
/// those scalars would be: four bytes for a `float4` are a packed colour, and not one float.
fn can_hold(field: &VertexField, read: Scalar, length: u32, step: u32) -> bool {
    fn is_plausible(layout: &DataLayout, read: Scalar, is_exact: bool) -> bool {
        match layout {
            DataLayout::Opaque { alignment, .. } if layout.uniform_scalar().is_none() => {
                is_exact || *alignment >= read.bytes() as usize
            }
            DataLayout::Array(element, _) => is_plausible(element, read, is_exact),
            DataLayout::Struct { .. } => layout
                .fields()
                .all(|member| is_plausible(member.layout, read, is_exact)),
            DataLayout::Scalar(_) | DataLayout::Opaque { .. } => {
                layout.uniform_scalar() == Some(read)
            }
        }
    }
    let is_exact = step == length * read.bytes();
    (is_exact || step > read.bytes()) && is_plausible(field.layout, read, is_exact)
}

/// The attribute format for `length` scalars that are stored as `stored` and read as `read`.
/// Integers of 8 or 16 bits that are read as floats are normalised.
fn derive(stored: Scalar, length: u32, read: Scalar) -> Option<Format> {
    let suffix = match (stored, read) {
        (Scalar::Float(_), Scalar::Float(_)) => "_SFLOAT",
        (Scalar::Uint(_), Scalar::Float(_)) => "_UNORM",
        (Scalar::Sint(_), Scalar::Float(_)) => "_SNORM",
        (Scalar::Uint(_), Scalar::Uint(_)) => "_UINT",
        (Scalar::Sint(_), Scalar::Sint(_)) => "_SINT",
        _ => return None,
    };
    Format::all().find(|format| {
        (format.components(), format.block_bytes()) == (length, length * stored.bytes())
            && format!("{format:?}").ends_with(suffix)
            && !format.has_depth()
    })
}
