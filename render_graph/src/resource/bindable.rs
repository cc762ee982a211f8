//! The sealed trait of everything that can be bound. Its methods are inlined, so the fast path of a
//! bind has no dynamic dispatch.

use super::{
    Buffer, BufferAsset, BufferRange, ExternalRef, FrameData, FrameId, Image, PersistentBuffer,
    PersistentImage, Sampler, Tag, Texture, Tlas, TlasAsset,
};
use crate::declaration::ResourceKind;
use crate::describe::SamplerDesc;
use crate::error::{Result, ensure};

/// What a pass can bind, copy or draw from.
///
/// | For | Give |
/// | --- | --- |
/// | an image | [`Image`], `&`[`PersistentImage`], `&`[`Texture`] |
/// | a buffer | [`Buffer`], `&`[`PersistentBuffer`], `&`[`BufferAsset`], [`BufferRange`], [`FrameData`] |
/// | an acceleration structure | [`Tlas`], `&`[`TlasAsset`] |
/// | a sampler | [`Sampler`], [`SamplerDesc`] |
/// | a combined image and sampler | a pair of the two |
/// | an array | an array, slice or `Vec` of any of these |
#[expect(private_bounds, reason = "sealed")]
pub trait Bindable: Elements {}

impl<T: Elements + ?Sized> Bindable for T {}

/// A [`Bindable`] as a list of array elements. A single resource is a list of one.
pub(crate) trait Elements {
    #[inline(always)]
    fn count(&self) -> usize {
        1
    }

    fn element(&self, index: usize) -> Element<'_>;

    /// The one resource. Fails for a list, or for a pair of an image and a sampler.
    fn only(&self) -> Result<Bound<'_>> {
        ensure!(
            self.count() == 1 && self.element(0).sampler.is_none(),
            Binding,
            "one resource is needed, and not a list or a pair"
        );
        Ok(self.element(0).bound)
    }
}

/// The resource, and possibly the sampler, of one descriptor.
#[derive(Clone, Copy)]
pub(crate) struct Element<'r> {
    pub bound: Bound<'r>,
    /// The sampler of a combined image sampler.
    pub sampler: Option<Bound<'r>>,
}

/// Any one resource or sampler that can be bound.
#[derive(Clone, Copy)]
pub(crate) enum Bound<'r> {
    Image(&'r Image),
    Buffer(&'r Buffer),
    External(&'r ExternalRef),
    Texture(&'r Texture),
    Range(BufferRange<'r>),
    Data(&'r FrameData),
    Sampler(Sampler),
    SamplerDesc(SamplerDesc),
    TopLevel(&'r Tlas),
    TopLevelAsset(&'r TlasAsset),
}

/// A resource whose barriers the graph derives.
#[derive(Clone, Copy)]
pub(crate) enum Tracked {
    Image(Image),
    Buffer(Buffer),
    TopLevel(Tlas),
}

impl Bound<'_> {
    /// Whether this is a sampler that takes the least or the greatest of several texels.
    pub fn reduces(self) -> bool {
        match self {
            Self::Sampler(sampler) => sampler.tag == Tag::reducing_sampler(sampler.tag.device()),
            Self::SamplerDesc(desc) => desc.reduces(),
            _ => false,
        }
    }

    /// The resource's handle in `frame`, or `None` if the resource is not tracked. `index` returns
    /// the frame's index of an external resource.
    pub fn tracked(
        self,
        frame: FrameId,
        index: impl FnOnce(&ExternalRef) -> Result<u32>,
    ) -> Result<Option<Tracked>> {
        Ok(Some(match self {
            Self::Image(image) => image.frame.check(frame).map(|()| Tracked::Image(*image))?,
            Self::Buffer(buffer) => buffer
                .frame
                .check(frame)
                .map(|()| Tracked::Buffer(*buffer))?,
            Self::TopLevel(tlas) => tlas.frame.check(frame).map(|()| Tracked::TopLevel(*tlas))?,
            Self::External(external) => {
                let index = index(external)?;
                match external.resource.kind {
                    ResourceKind::Image => {
                        Tracked::Image(Image::new(frame, index, &external.resource.image))
                    }
                    ResourceKind::Buffer => {
                        Tracked::Buffer(Buffer::new(frame, index, external.resource.bytes))
                    }
                    ResourceKind::Structure => unreachable!("a bottom level is not `Bindable`"),
                }
            }
            _ => return Ok(None),
        }))
    }

    pub fn noun(&self) -> &'static str {
        match self {
            Self::External(external) => match external.resource.kind {
                ResourceKind::Image => "an image",
                ResourceKind::Buffer => "a buffer",
                ResourceKind::Structure => "an acceleration structure",
            },
            Self::TopLevel(_) | Self::TopLevelAsset(_) => "an acceleration structure",
            Self::Image(_) | Self::Texture(_) => "an image",
            Self::Buffer(_) | Self::Range(_) | Self::Data(_) => "a buffer",
            Self::Sampler(_) | Self::SamplerDesc(_) => "a sampler",
        }
    }
}

macro_rules! single {
    ($($rust:ty: |$this:ident| $bound:expr;)*) => {$(
        impl Elements for $rust {
            #[inline(always)]
            fn element(&self, _: usize) -> Element<'_> {
                let $this = self;
                Element { bound: $bound, sampler: None }
            }
        }
    )*};
}

single! {
    Image: |image| Bound::Image(image);
    Buffer: |buffer| Bound::Buffer(buffer);
    PersistentImage: |image| Bound::External(&image.0);
    PersistentBuffer: |buffer| Bound::External(&buffer.0);
    Texture: |texture| Bound::Texture(texture);
    BufferAsset: |buffer| Bound::Range(buffer.slice(..));
    BufferRange<'_>: |range| Bound::Range(*range);
    FrameData: |data| Bound::Data(data);
    Tlas: |tlas| Bound::TopLevel(tlas);
    TlasAsset: |tlas| Bound::TopLevelAsset(tlas);
    Sampler: |sampler| Bound::Sampler(*sampler);
    SamplerDesc: |desc| Bound::SamplerDesc(*desc);
}

impl<T: Elements + ?Sized> Elements for &T {
    #[inline(always)]
    fn count(&self) -> usize {
        T::count(self)
    }

    #[inline(always)]
    fn element(&self, index: usize) -> Element<'_> {
        T::element(self, index)
    }
}

/// Combined image samplers: each image is paired with the sampler. A list of samplers is cycled
/// through.
impl<T: Elements, S: Elements> Elements for (T, S) {
    #[inline(always)]
    fn count(&self) -> usize {
        self.0.count() * self.1.count().min(1)
    }

    #[inline(always)]
    fn element(&self, index: usize) -> Element<'_> {
        Element {
            sampler: Some(self.1.element(index % self.1.count()).bound),
            ..self.0.element(index)
        }
    }
}

macro_rules! list {
    ($([$($generics:tt)*] $rust:ty;)*) => {$(
        impl<$($generics)*> Elements for $rust {
            #[inline]
            fn count(&self) -> usize {
                // A list of lists cannot be bound. It counts as empty, which is refused.
                if self.iter().all(|item| item.count() == 1) { self.len() } else { 0 }
            }

            #[inline]
            fn element(&self, index: usize) -> Element<'_> {
                self[index].element(0)
            }
        }
    )*};
}

list! {
    [T: Elements] [T];
    [T: Elements] Vec<T>;
    [T: Elements, const N: usize] [T; N];
}
