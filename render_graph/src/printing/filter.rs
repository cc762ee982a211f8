//! Which invocations may print.

use std::ops::RangeInclusive;
use std::str::FromStr;

use super::message::Invocation;
use crate::describe::Stage;
use crate::error::{Error, error};

/// The invocations whose `printf` is heard, for
/// [`RenderGraph::set_print_filter`](crate::RenderGraph::set_print_filter). Stages that a filter does
/// not mention are silent. An assertion passes every filter.
///
/// ```
/// use pushgraph::PrintFilter;
///
/// assert_eq!("pixel:320,180".parse::<PrintFilter>()?, PrintFilter::Pixel([320, 180]));
/// # Ok::<(), pushgraph::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum PrintFilter {
    /// Every invocation. As text, `all`.
    #[default]
    All,
    /// No invocation, so that only assertions are heard. As text, `asserts`.
    Asserts,
    /// The fragments at this column and row, and the compute threads and ray launches with this x
    /// and y. As text, `pixel:X,Y`.
    Pixel([u32; 2]),
    /// As `Pixel`, at these fractions of the width and the height of the first image that each pass
    /// writes. Passes of any resolution then print about one point of the picture, and a pass that
    /// writes no image is silent. As text, `point:0.5,0.25`.
    Point([f32; 2]),
    /// The compute, task and mesh threads and the ray launches with this id. As text, `thread:X,Y,Z`,
    /// where zeros at the end may be left out.
    Thread([u32; 3]),
    /// The vertex shader for one vertex of one instance. As text, `vertex:V,I`, or `vertex:V` for
    /// instance 0.
    Vertex {
        /// `VertexIndex`.
        vertex: u32,
        /// `InstanceIndex`.
        instance: u32,
    },
    /// The tessellation and geometry shaders for the primitive with this id. As text, `primitive:N`.
    Primitive(u32),
}

impl PrintFilter {
    /// The range in which each of the three words of an invocation of `stage` must lie, or `None` if
    /// the stage is silent. `image` is the size of the first image that the pass writes.
    pub(super) fn ranges(
        self,
        stage: Stage,
        image: Option<[u32; 2]>,
    ) -> Option<[RangeInclusive<u32>; 3]> {
        const ANY: RangeInclusive<u32> = 0..=u32::MAX;
        let only = |word: u32| word..=word;
        match (self, Invocation::from_words(stage, [0; 3])) {
            (Self::All, _) => Some([ANY; 3]),
            (Self::Point(point), _) => {
                let size = image?;
                let pixel = [0, 1].map(|axis| {
                    let scaled = (point[axis] * size[axis] as f32) as u32;
                    scaled.min(size[axis].saturating_sub(1))
                });
                Self::Pixel(pixel).ranges(stage, image)
            }
            (Self::Pixel(_), _) if stage.is_mesh_shading() => None,
            (
                Self::Pixel([x, y]),
                Invocation::Pixel { .. } | Invocation::Thread(_) | Invocation::Launch(_),
            ) => Some([only(x), only(y), ANY]),
            (Self::Thread(id), Invocation::Thread(_) | Invocation::Launch(_)) => Some(id.map(only)),
            (Self::Vertex { vertex, instance }, Invocation::Vertex { .. }) => {
                Some([only(vertex), only(instance), ANY])
            }
            (
                Self::Primitive(primitive),
                Invocation::Primitive { .. } | Invocation::Tessellated { .. },
            ) => Some([ANY, ANY, only(primitive)]),
            _ => None,
        }
    }

    fn parse(text: &str) -> Option<Self> {
        fn numbers<T: FromStr>(list: &str) -> Option<Vec<T>> {
            list.split(',').map(|it| it.trim().parse().ok()).collect()
        }
        let (name, list) = match text {
            "all" => return Some(Self::All),
            "asserts" => return Some(Self::Asserts),
            _ => text.split_once(':')?,
        };
        if name == "point" {
            let point: [f32; 2] = numbers(list)?.try_into().ok()?;
            let is_inside = point.iter().all(|part| (0.0..=1.0).contains(part));
            return is_inside.then_some(Self::Point(point));
        }
        Some(match (name, &numbers::<u32>(list)?[..]) {
            ("pixel", &[x, y]) => Self::Pixel([x, y]),
            ("thread", &[x]) => Self::Thread([x, 0, 0]),
            ("thread", &[x, y]) => Self::Thread([x, y, 0]),
            ("thread", &[x, y, z]) => Self::Thread([x, y, z]),
            ("vertex", &[vertex]) => Self::Vertex {
                vertex,
                instance: 0,
            },
            ("vertex", &[vertex, instance]) => Self::Vertex { vertex, instance },
            ("primitive", &[primitive]) => Self::Primitive(primitive),
            _ => return None,
        })
    }
}

impl FromStr for PrintFilter {
    type Err = Error;

    /// Parses the text that each variant describes.
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) for any other text.
    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text).ok_or_else(|| {
            error!(
                Invalid,
                "{text:?} is no filter; write pixel:X,Y, thread:X,Y,Z, vertex:V,INSTANCE, primitive:N, \
                 point:U,V with fractions from 0 to 1, asserts or all"
            )
        })
    }
}
