//! Lists the fields of a pipeline's vertex types that can feed an input.

use std::fmt;

use super::description::VertexDescription;
use super::spelling::{Likeness, is_like, is_tail_of};
use crate::describe::{DataLayout, Format, Scalar};
use crate::error::{Result, bail, suggest};
use crate::reflect::{LOCATION_COMPONENTS, Varying};

/// The most locations that one field or input may take.
pub(super) const MAX_LOCATIONS: u32 = 32;

#[derive(Clone, Debug)]
pub(super) struct VertexField {
    /// The field's name, after those of the structs that it is nested in. Empty for a vertex that
    /// is not a struct.
    pub path: String,
    pub buffer: u32,
    /// The size of the whole vertex.
    pub stride: u32,
    pub offset: u32,
    pub bytes: u32,
    /// The type of all numbers in the field, if the field's Rust type shows one.
    pub scalar: Option<Scalar>,
    /// The format that the user stated.
    pub format: Option<Format>,
    /// Whether this is the first vector of a matrix, for which the matrix's name also stands.
    pub starts_matrix: bool,
    pub layout: &'static DataLayout,
}

impl VertexField {
    /// Whether the user's `name`, with or without `BUFFER:` before it, stands for this field.
    fn is_called(&self, name: &str) -> bool {
        let has_path = |name: &str| {
            name == self.path || self.starts_matrix && self.path.strip_prefix(name) == Some("0")
        };
        match name.split_once(':') {
            Some((buffer, name)) => buffer.parse() == Ok(self.buffer) && has_path(name),
            None => has_path(name),
        }
    }

    /// The number of components, if the field's type or stated format shows it.
    pub fn components(&self) -> Option<u32> {
        match self.format {
            Some(format) => Some(format.components() * (self.bytes / format.block_bytes())),
            None => Some(self.bytes / self.scalar?.bytes()),
        }
    }

    /// The fields of a struct.
    fn members(&self) -> impl Iterator<Item = Self> {
        self.layout.fields().map(|member| Self {
            path: if self.path.is_empty() {
                member.name.to_owned()
            } else {
                format!("{}.{}", self.path, member.name)
            },
            offset: self.offset + member.offset as u32,
            bytes: member.layout.size() as u32,
            scalar: member.layout.uniform_scalar(),
            layout: member.layout,
            ..*self
        })
    }

    /// The vectors of a matrix, named `NAME0`, `NAME1` and so on. `None` for a field that fits one
    /// location.
    fn vectors(&self) -> Option<Vec<Self>> {
        let of_type = self.scalar.map(|scalar| self.bytes / scalar.bytes());
        let components = self.components()?.min(of_type.unwrap_or(u32::MAX));
        let step = match (self.format, self.layout) {
            (Some(format), _) => format.block_bytes(),
            (_, DataLayout::Array(row @ DataLayout::Array(..), _)) => row.size() as u32,
            _ => {
                let mut lengths = [4, 3].into_iter();
                lengths.find(|&length| components.is_multiple_of(length))? * self.scalar?.bytes()
            }
        };
        let count = self.bytes.checked_div(step)?;
        let vector = |index: u32| Self {
            path: format!("{}{index}", self.path),
            offset: self.offset + index * step,
            bytes: step,
            starts_matrix: index == 0,
            ..*self
        };
        (components > LOCATION_COMPONENTS && (2..=MAX_LOCATIONS).contains(&count))
            .then(|| (0..count).map(vector).collect())
    }
}

/// Prints how a message refers to the field.
impl fmt::Display for VertexField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.path.is_empty() {
            write!(f, "the element of vertex buffer {}", self.buffer)
        } else {
            write!(f, "the field {:?}", self.path)
        }
    }
}

/// The fields of all vertex buffers, in order.
pub(super) fn list(
    description: &VertexDescription,
    inputs: &[Varying],
) -> Result<Vec<VertexField>> {
    let mut fields = Vec::new();
    for (buffer, element) in (0..).zip(description.buffers.iter().map(|each| each.element)) {
        let whole = VertexField {
            path: String::new(),
            buffer,
            stride: element.size() as u32,
            offset: 0,
            bytes: element.size() as u32,
            scalar: element.uniform_scalar(),
            format: None,
            starts_matrix: false,
            layout: element,
        };
        flatten(whole, description, inputs, &mut fields);
    }
    for (name, format) in &description.formats {
        let index = find(&fields, name)?;
        fields[index].format = Some(*format);
    }
    // WGSL has no matrix inputs, and much HLSL takes a matrix as one vector at a time too.
    if inputs.iter().all(|input| input.location_count() == 1) {
        let split = |field: VertexField| field.vectors().unwrap_or_else(|| vec![field]);
        fields = fields.into_iter().flat_map(split).collect();
    }
    Ok(fields)
}

/// Appends `field`, or its members if it is a struct that does not feed one input as a whole.
fn flatten(
    field: VertexField,
    description: &VertexDescription,
    inputs: &[Varying],
    fields: &mut Vec<VertexField>,
) {
    let feeds = description.feeds.iter().map(|(_, name)| name);
    let stated = feeds.chain(description.formats.iter().map(|(name, _)| name));
    let is_stated = |field: &VertexField| stated.clone().any(|name| field.is_called(name));
    let is_named = |field: &VertexField| {
        let mut names = inputs.iter().flat_map(Varying::names);
        names.any(|name| is_like(name, &field.path, Likeness::Usual))
    };
    let is_whole = !matches!(field.layout, DataLayout::Struct { .. })
        || is_stated(&field)
        || !field.path.is_empty()
            && !has_member(&field, &is_stated)
            && (is_named(&field) || !has_member(&field, &is_named));
    if is_whole {
        fields.push(field);
    } else {
        for member in field.members() {
            flatten(member, description, inputs, fields);
        }
    }
}

fn has_member(field: &VertexField, is_wanted: &dyn Fn(&VertexField) -> bool) -> bool {
    field
        .members()
        .any(|member| is_wanted(&member) || has_member(&member, is_wanted))
}

/// The index of the field that the user calls `name`.
pub(super) fn find(fields: &[VertexField], name: &str) -> Result<usize> {
    let mut called = (0..fields.len()).filter(|&index| fields[index].is_called(name));
    match (called.next(), called.next()) {
        (Some(index), None) => Ok(index),
        (Some(first), Some(second)) => bail!(
            Binding,
            "two vertex buffers have a field {name:?}; write \"{}:{name}\" or \"{}:{name}\"",
            fields[first].buffer,
            fields[second].buffer
        ),
        (None, _) => {
            let paths = fields.iter().map(|field| field.path.as_str());
            let hint = match paths.clone().find(|path| is_tail_of(name, path)) {
                Some(path) => format!("did you mean {path:?}?"),
                None => suggest(name, paths),
            };
            bail!(Binding, "the vertex has no field {name:?}; {hint}")
        }
    }
}
