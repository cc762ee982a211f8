//! Reads accessors of any component type: strided, normalised or sparse.

use gltf::json::accessor::{ComponentType, sparse::Sparse};
use gltf::json::{Accessor, Index, buffer};

use super::document::{Document, Problem, problem, require, valid};

pub(super) const MAX_ELEMENTS: u64 = 1 << 25;

/// How the numbers of some elements lie in a buffer view.
#[derive(Clone, Copy)]
struct Layout {
    view: Index<buffer::View>,
    offset: u64,
    count: usize,
    component: ComponentType,
    components: usize,
    is_normalized: bool,
}

impl Document {
    /// Its elements as floats. It must have `least` to `N` components; those that it lacks are 1.
    pub fn floats<const N: usize>(
        &self,
        index: Index<Accessor>,
        least: usize,
    ) -> Result<Vec<[f32; N]>, Problem> {
        self.elements(index, least, 1.0, |number| {
            Some(number as f32).filter(|number| number.is_finite())
        })
    }

    pub fn integers<const N: usize>(
        &self,
        index: Index<Accessor>,
    ) -> Result<Vec<[u32; N]>, Problem> {
        self.elements(index, N, 0, |number| {
            Some(number as u32).filter(|&whole| f64::from(whole) == number)
        })
    }

    fn elements<T: Copy + Default, const N: usize>(
        &self,
        index: Index<Accessor>,
        least: usize,
        lacking: T,
        convert: impl Fn(f64) -> Option<T>,
    ) -> Result<Vec<[T; N]>, Problem> {
        let accessor = self.get(index, "accessor")?;
        let (component, components) = (
            valid(&accessor.component_type, "a component type")?.0,
            valid(&accessor.type_, "an accessor type")?.multiplicity(),
        );
        let count = accessor.count.0;
        require!(
            (least..=N).contains(&components),
            "accessor {index} has {components} components, and its use takes {N}"
        );
        require!(
            count <= MAX_ELEMENTS,
            "accessor {index} has {count} elements, and the limit is {MAX_ELEMENTS}"
        );
        let (offset, is_normalized) = (
            accessor.byte_offset.unwrap_or_default().0,
            accessor.normalized,
        );
        let layout = |view| Layout {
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
        let zeros = std::array::from_fn(|at| {
            if at < components {
                T::default()
            } else {
                lacking
            }
        });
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
            let (count, component) = (
                count.0 as usize,
                valid(&indices.component_type, "a component type")?.0,
            );
            let places = Layout {
                view: indices.buffer_view,
                offset: indices.byte_offset.0,
                count,
                component,
                components: 1,
                is_normalized: false,
            };
            let places: Vec<f64> = self.numbers(places, index)?.collect();
            let values = self.numbers(
                Layout {
                    offset: values.byte_offset.0,
                    count,
                    ..layout(values.buffer_view)
                },
                index,
            )?;
            values
                .enumerate()
                .try_for_each(|(at, number)| put(places[at / components] as usize, at, number))?;
        }
        Ok(elements)
    }

    /// A double holds every component type exactly.
    fn numbers(
        &self,
        layout: Layout,
        accessor: Index<Accessor>,
    ) -> Result<impl Iterator<Item = f64>, Problem> {
        let Layout {
            count,
            component,
            components,
            ..
        } = layout;
        let ((bytes, stride), size) = (self.view(layout.view)?, component.size() * components);
        let (bytes, stride) = (
            bytes.get(layout.offset as usize..).unwrap_or_default(),
            stride.filter(|&stride| stride > 0).unwrap_or(size),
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
}

fn decode(bytes: &[u8], component: ComponentType, is_normalized: bool) -> f64 {
    let bits = bytes
        .iter()
        .rev()
        .fold(0, |all, &byte| all << 8 | u32::from(byte));
    let (number, most) = match component {
        ComponentType::F32 => return f32::from_bits(bits).into(),
        ComponentType::I8 => (f64::from(bits as i8), i8::MAX.into()),
        ComponentType::I16 => (f64::from(bits as i16), i16::MAX.into()),
        _ => (
            f64::from(bits),
            f64::from(u32::MAX >> (32 - 8 * bytes.len())),
        ),
    };
    if is_normalized {
        (number / most).max(-1.0)
    } else {
        number
    }
}
