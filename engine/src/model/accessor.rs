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

impl Document {
    /// Reads an accessor as floats. Its elements must have from `min_components` to `N` components,
    /// and missing components are 1.
    pub fn floats<const N: usize>(
        &self,
        index: Index<Accessor>,
        min_components: usize,
    ) -> Result<Vec<[f32; N]>, Problem> {
        self.elements(index, min_components, 1.0, |number| {
            Some(number as f32).filter(|number| number.is_finite())
        })
    }

    /// Reads an accessor whose elements have exactly `N` components, all of them unsigned integers.
    pub fn integers<const N: usize>(
        &self,
        index: Index<Accessor>,
    ) -> Result<Vec<[u32; N]>, Problem> {
        self.elements(index, N, 0, |number| {
            Some(number as u32).filter(|&whole| f64::from(whole) == number)
        })
    }

    /// Reads the dense elements and applies the sparse ones. `convert` returns `None` for a value that
    /// is invalid, and `fill` is the value of the components that the accessor lacks.
    fn elements<T: Copy + Default, const N: usize>(
        &self,
        index: Index<Accessor>,
        min_components: usize,
        fill: T,
        convert: impl Fn(f64) -> Option<T>,
    ) -> Result<Vec<[T; N]>, Problem> {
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
        let is_normalized = accessor.normalized;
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
            .map(|view| self.numbers(layout(view), index))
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
            let sparse_indices: Vec<f64> = self.numbers(sparse_indices, index)?.collect();
            let values = self.numbers(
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
    fn numbers(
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
        let stride = view_stride.filter(|&stride| stride > 0).unwrap_or(size);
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
