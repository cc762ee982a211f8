//! Reads accessors of any component type: strided, normalised or sparse.

use gltf::json::accessor::{ComponentType, sparse::Sparse};
use gltf::json::{Accessor, Index, buffer};

use super::document::Document;
use super::problem::{Problem, problem, require, valid};

pub(super) const MAX_ELEMENTS: u64 = 1 << 25;

/// The layout of an accessor's elements in a buffer view.
#[derive(Clone, Copy)]
struct AccessorLayout {
    view: Index<buffer::View>,
    offset: u64,
    count: usize,
    component: ComponentType,
    components: usize,
    is_normalized: bool,
}

/// What the integers of an accessor stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IntegerMeaning {
    /// The accessor's `normalized` decides.
    AsDeclared,
    /// Fractions, such as colours or weights. Some exporters leave out `normalized` for these.
    Fractions,
    /// Indices, for which some exporters set `normalized`.
    Indices,
}

/// How one use reads an accessor.
#[derive(Clone, Copy)]
pub(super) struct Reading<T> {
    pub min_components: usize,
    /// The value of each component that the accessor lacks.
    pub fill: T,
    pub integers: IntegerMeaning,
}

impl Document {
    /// Reads an accessor as floats, which may be NaN or infinite. Its elements must have from
    /// `min_components` to `N` components, and missing components are 1.
    pub fn floats<const N: usize>(
        &self,
        index: Index<Accessor>,
        min_components: usize,
    ) -> Result<Vec<[f32; N]>, Problem> {
        let reading = Reading {
            min_components,
            fill: 1.0,
            integers: IntegerMeaning::AsDeclared,
        };
        self.floats_with(index, reading)
    }

    /// Reads an accessor as floats, which may be NaN or infinite.
    pub fn floats_with<const N: usize>(
        &self,
        index: Index<Accessor>,
        reading: Reading<f32>,
    ) -> Result<Vec<[f32; N]>, Problem> {
        self.elements(index, reading, |number| Some(number as f32))
    }

    /// Reads an accessor whose elements have up to `N` components, all of them unsigned integers.
    /// Missing components are 0.
    pub fn integers<const N: usize>(
        &self,
        index: Index<Accessor>,
    ) -> Result<Vec<[u32; N]>, Problem> {
        let reading = Reading {
            min_components: 1,
            fill: 0,
            integers: IntegerMeaning::Indices,
        };
        self.elements(index, reading, |number| {
            Some(number as u32).filter(|&whole| f64::from(whole) == number)
        })
    }

    /// Reads the dense elements and applies the sparse ones. `convert` returns `None` for a value that
    /// is invalid.
    fn elements<T: Copy + Default, const N: usize>(
        &self,
        index: Index<Accessor>,
        reading: Reading<T>,
        convert: impl Fn(f64) -> Option<T>,
    ) -> Result<Vec<[T; N]>, Problem> {
        let Reading {
            min_components,
            fill,
            integers,
        } = reading;
        let accessor = self.get(index, "accessor")?;
        let component = valid(&accessor.component_type, "a component type")?.0;
        let components = valid(&accessor.type_, "an accessor type")?.multiplicity();
        let count = accessor.count.0;
        require!(
            (min_components..=N).contains(&components),
            "accessor {index} has {components} components, and its use takes {N}"
        );
        require!(
            count <= MAX_ELEMENTS,
            "accessor {index} has {count} elements, and the limit is {MAX_ELEMENTS}"
        );
        let offset = accessor.byte_offset.unwrap_or_default().0;
        let is_normalized = match integers {
            IntegerMeaning::AsDeclared => accessor.normalized,
            IntegerMeaning::Fractions => true,
            IntegerMeaning::Indices => false,
        };
        let layout = |view| AccessorLayout {
            view,
            offset,
            count: count as usize,
            component,
            components,
            is_normalized,
        };
        let dense = accessor
            .buffer_view
            .map(|view| self.components(layout(view), index))
            .transpose()?;
        let zeros = std::array::from_fn(|at| if at < components { T::default() } else { fill });
        let mut elements: Vec<[T; N]> = vec![zeros; count as usize];
        let mut put = |element: usize, at: usize, number: f64| {
            let place = elements
                .get_mut(element)
                .ok_or_else(|| problem!("accessor {index} has a sparse index out of range"))?;
            place[at % components] = convert(number).ok_or_else(|| {
                problem!("accessor {index} holds {number}, which does not suit its use")
            })?;
            Ok::<(), Problem>(())
        };
        dense
            .into_iter()
            .flatten()
            .enumerate()
            .try_for_each(|(at, number)| put(at / components, at, number))?;
        if let Some(Sparse {
            count,
            indices,
            values,
            ..
        }) = &accessor.sparse
        {
            require!(
                count.0 <= accessor.count.0,
                "accessor {index} has more sparse elements than elements"
            );
            let count = count.0 as usize;
            let component = valid(&indices.component_type, "a component type")?.0;
            let sparse_indices = AccessorLayout {
                view: indices.buffer_view,
                offset: indices.byte_offset.0,
                count,
                component,
                components: 1,
                is_normalized: false,
            };
            let sparse_indices: Vec<f64> = self.components(sparse_indices, index)?.collect();
            let values = self.components(
                AccessorLayout {
                    offset: values.byte_offset.0,
                    count,
                    ..layout(values.buffer_view)
                },
                index,
            )?;
            values.enumerate().try_for_each(|(at, number)| {
                put(sparse_indices[at / components] as usize, at, number)
            })?;
        }
        Ok(elements)
    }

    /// Iterates over all the components, as `f64`, which represents every component type exactly.
    fn components(
        &self,
        layout: AccessorLayout,
        accessor: Index<Accessor>,
    ) -> Result<impl Iterator<Item = f64>, Problem> {
        let AccessorLayout {
            count,
            component,
            components,
            ..
        } = layout;
        let (view_bytes, view_stride) = self.view(layout.view)?;
        let size = component.size() * components;
        let bytes = view_bytes.get(layout.offset as usize..).unwrap_or_default();
        let stride = view_stride
            .filter(|&stride| stride > 0)
            .unwrap_or_else(|| self.implied_stride(layout, bytes.len()));
        require!(
            stride >= size || count <= 1,
            "accessor {accessor} has elements of {size} bytes, and its buffer view a stride of {stride}"
        );
        let end = count
            .checked_sub(1)
            .map_or(0, |last| last.saturating_mul(stride).saturating_add(size));
        require!(
            end <= bytes.len(),
            "accessor {accessor} passes the end of its buffer view"
        );
        let elements = (0..count).map(move |element| &bytes[element * stride..][..size]);
        Ok(elements
            .flat_map(move |element| element.chunks_exact(component.size()))
            .map(move |bytes| decode(bytes, component, layout.is_normalized)))
    }

    /// The stride of a view that declares none. The elements are tightly packed, unless the view is the
    /// accessor's alone and is exactly as long as vectors padded to four bytes. glTF demands that
    /// padding of vertex attributes, and some exporters take it for implied.
    fn implied_stride(&self, layout: AccessorLayout, view_bytes: usize) -> usize {
        const ALIGNMENT: usize = 4;
        let size = layout.component.size() * layout.components;
        let padded = size.next_multiple_of(ALIGNMENT);
        let is_padded = layout.components > 1
            && self.accessors_of_view[layout.view.value()] == 1
            && view_bytes == layout.count * padded
            && view_bytes > (layout.count * size).next_multiple_of(ALIGNMENT);
        if is_padded { padded } else { size }
    }
}

/// Decodes one little-endian component.
fn decode(bytes: &[u8], component: ComponentType, is_normalized: bool) -> f64 {
    let bits = bytes
        .iter()
        .rev()
        .fold(0, |all, &byte| all << 8 | u32::from(byte));
    let (number, max) = match component {
        ComponentType::F32 => return f32::from_bits(bits).into(),
        ComponentType::I8 => (f64::from(bits as i8), i8::MAX.into()),
        ComponentType::I16 => (f64::from(bits as i16), i16::MAX.into()),
        _ => (
            f64::from(bits),
            f64::from(u32::MAX >> (32 - 8 * bytes.len())),
        ),
    };
    if is_normalized {
        (number / max).max(-1.0)
    } else {
        number
    }
}
