//! What compute and raster passes both can say.
#![forbid(unsafe_code)]

use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;

use super::Frame;
use super::bindings::Need;
use crate::access::Access;
use crate::declaration::{Contents, Role};
use crate::describe::{ShaderData, Value};
use crate::error::{Result, bail, ensure};
use crate::pipeline::{CompiledPipeline, Name};
use crate::resource::{Bindable, Bound, Elements, Tracked};

/// [`Compute`](crate::Compute) or [`Raster`](crate::Raster).
#[expect(private_bounds, reason = "sealed")]
pub trait PassKind: Kind {}

pub(super) trait Kind {
    const IS_COMPUTE: bool;
}

/// A pass that is being declared. A dispatch or a draw ends it.
///
/// A name that the shader declares and does not use may be bound or not, and is no dependency. Any
/// other unknown name is a mistake. In a pass with several pipelines, a name goes to each that has it.
#[must_use = "a pass is ended by a dispatch or a draw"]
pub struct Pass<'f, 'a, K: PassKind> {
    pub(super) frame: &'f mut Frame<'a>,
    /// Its programs are the frame's from this one on.
    pub(super) first: usize,
    /// That of a compute pass's program, which the quick ways need.
    pub(super) only: Option<&'a CompiledPipeline>,
    kind: PhantomData<K>,
}

impl<'f, 'a, K: PassKind> Pass<'f, 'a, K> {
    #[inline(always)]
    pub(super) fn new(frame: &'f mut Frame<'a>) -> Self {
        Self {
            first: frame.programs.len(),
            frame,
            only: None,
            kind: PhantomData,
        }
    }

    /// Binds a resource to the shader's variable `name`. What the shader does with it is what the
    /// pass does: a write keeps what the resource held, unless the pass says that it
    /// [`overwrites`](Self::overwrites).
    #[inline(always)]
    #[track_caller]
    pub fn bind(mut self, name: impl Name, resource: impl Bindable) -> Self {
        if !(K::IS_COMPUTE && self.bind_quickly(&name, &resource).is_some()) {
            self.frame.bind(
                self.first,
                name.text(),
                Need::Known,
                &resource,
                Role::Binding,
                Location::caller(),
            );
        }
        self
    }

    /// The same, for a name that the shader may not have at all, as under an `#ifdef`.
    #[track_caller]
    pub fn bind_optional(self, name: impl Name, resource: impl Bindable) -> Self {
        self.frame.bind(
            self.first,
            name.text(),
            Need::Optional,
            &resource,
            Role::Binding,
            Location::caller(),
        );
        self
    }

    /// Binds a copy of `value` to the uniform block `name`, if its fields lie where the shader's do.
    #[track_caller]
    pub fn uniform<T: ShaderData>(self, name: impl Name, value: &T) -> Self {
        let check = |version: &CompiledPipeline, slot| version.check_uniform::<T>(slot);
        self.frame.bind_copy(
            self.first,
            name.text(),
            bytemuck::bytes_of(value),
            &check,
            Location::caller(),
        );
        self
    }

    /// Binds a copy of `values` to the structured buffer `name`, if their fields lie where the
    /// shader's do. There may be none.
    #[track_caller]
    pub fn elements<T: ShaderData>(self, name: impl Name, values: &[T]) -> Self {
        let check =
            |version: &CompiledPipeline, slot| version.check_elements::<T>(slot, values.len());
        self.frame.bind_copy(
            self.first,
            name.text(),
            bytemuck::cast_slice(values),
            &check,
            Location::caller(),
        );
        self
    }

    /// Sets all push constants, if the fields of `value` lie where the shader's do.
    #[inline(always)]
    #[track_caller]
    pub fn constants<T: ShaderData>(mut self, value: &T) -> Self {
        if K::IS_COMPUTE && self.set_constants_quickly(value).is_some() {
            return self;
        }
        let set = self.frame.set_constants(self.first, value);
        self.checked(set)
    }

    /// Sets one push constant, loose global or member of a uniform block. A member of a struct is
    /// named as in `sun.color` or `lights[2].range`.
    #[inline]
    #[track_caller]
    pub fn set(self, name: impl Name, value: impl Value) -> Self {
        let set = self.frame.set(self.first, &name, Need::Known, &value);
        self.checked(set)
    }

    /// The same, for a name that the shader may not have at all.
    #[track_caller]
    pub fn set_optional(self, name: impl Name, value: impl Value) -> Self {
        let set = self.frame.set(self.first, &name, Need::Optional, &value);
        self.checked(set)
    }

    /// Says that the shader writes all of `resource`, which is already bound, before it reads any.
    /// What it held is then not kept, and whatever wrote that may be culled. Of a storage image,
    /// that is the first mip: a shader reaches no other.
    #[track_caller]
    pub fn overwrites(self, resource: impl Bindable) -> Self {
        let marked = self.frame.overwrite(&resource, Location::caller());
        self.checked(marked)
    }

    /// Says that the shader reads a buffer through its address, which reflection cannot see.
    #[track_caller]
    pub fn reads(self, buffer: impl Bindable) -> Self {
        let listed = self.frame.list(
            self.first,
            &buffer,
            Access::STORAGE_READ,
            Location::caller(),
        );
        self.checked(listed)
    }

    /// Says that the shader writes, and may read, a buffer through its address.
    #[track_caller]
    pub fn writes(self, buffer: impl Bindable) -> Self {
        let listed = self
            .frame
            .list(self.first, &buffer, Access::STORAGE, Location::caller());
        self.checked(listed)
    }

    /// Has the pass run even if nothing wants what it writes.
    pub fn keep(self) -> Self {
        self.frame.open_pass().keep = true;
        self
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn checked(self, result: Result<()>) -> Self {
        self.frame.check(result, Location::caller());
        self
    }
}

impl Frame<'_> {
    fn overwrite(
        &mut self,
        resource: &dyn Elements,
        caller: &'static Location<'static>,
    ) -> Result<()> {
        for index in 0..resource.count() {
            let (resource, region) = match self.tracked(resource.element(index).bound, caller)? {
                Some(Tracked::Image(image)) => (image.resource, image.region()),
                Some(Tracked::Buffer(buffer)) => (buffer.resource, buffer.region()),
                None => bail!(Invalid, "it overwrites what is read-only"),
            };
            // A binding that the code has stopped using is no use, and then there is nothing to mark.
            let written = self
                .open_uses()
                .iter_mut()
                .filter(|used| used.resource == resource && used.access.writes());
            for used in
                written.filter(|used| used.role == Role::Binding && region.contains(&used.region()))
            {
                used.contents = Contents::Overwritten;
            }
        }
        Ok(())
    }

    fn list(
        &mut self,
        first: usize,
        buffers: &dyn Elements,
        access: Access,
        caller: &'static Location<'static>,
    ) -> Result<()> {
        let stages = self.programs[first..]
            .iter()
            .fold(Default::default(), |all, program| {
                all | program.version.interface.stages
            });
        for bound in (0..buffers.count()).map(|index| buffers.element(index).bound) {
            ensure!(
                !access.writes() || !matches!(bound, Bound::Range(_) | Bound::Data(_)),
                Invalid,
                "it writes what is read-only"
            );
            self.buffer_place(bound, access.in_stages(stages), caller)?;
        }
        self.has_listed = true;
        Ok(())
    }
}

impl<K: PassKind> fmt::Debug for Pass<'_, '_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Pass({:?})",
            self.frame
                .passes
                .last()
                .map_or("", |pass| pass.name(&self.frame.core.draft.names))
        )
    }
}
