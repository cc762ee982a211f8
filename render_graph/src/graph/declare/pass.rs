//! The methods that compute, raster and ray-tracing passes share.
#![forbid(unsafe_code)]

use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;

use ash::vk;

use super::Frame;
use super::bindings::NameIs;
use super::lists::Caller;
use crate::access::Access;
use crate::describe::{ShaderData, Value};
use crate::error::{Result, bail, ensure};
use crate::pipeline::{CompiledPipeline, Given, Name};
use crate::resource::{Bindable, Bound, Elements, Tracked};

/// The kind of a [`Pass`]: [`Compute`](crate::Compute), [`Raster`](crate::Raster) or
/// [`Trace`](crate::Trace).
#[expect(private_bounds, reason = "sealed")]
pub trait PassKind: Kind {}

pub(super) trait Kind {}

/// A pass that is being declared. A dispatch or a draw ends it.
///
/// A name that the shader declares and does not use may be bound or not, and is no dependency. Any
/// other unknown name is a mistake. In a pass with several pipelines, a name goes to each that has it.
/// Mistakes come out of [`Frame::submit`].
#[must_use = "a pass is ended by a dispatch or a draw"]
pub struct Pass<'f, 'a, K: PassKind> {
    pub(super) frame: &'f mut Frame<'a>,
    /// The pass's pipelines are the frame's from this index on.
    pub(super) first_pipeline: usize,
    /// The pipeline of a pass that has only one. The fast paths find it here, where it stays in a register.
    pub(super) sole_pipeline: Option<&'a CompiledPipeline>,
    kind: PhantomData<K>,
}

impl<'f, 'a, K: PassKind> Pass<'f, 'a, K> {
    #[inline(always)]
    pub(super) fn new(frame: &'f mut Frame<'a>) -> Self {
        Self {
            first_pipeline: frame.lists.pipelines().len(),
            frame,
            sole_pipeline: None,
            kind: PhantomData,
        }
    }

    /// Binds a resource to the shader's variable `name`.
    ///
    /// The shader's use of the variable decides whether the pass reads or writes the resource. A write
    /// preserves the earlier contents, unless the pass says that it [`overwrites`](Self::overwrites) them.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn grade(frame: &mut Frame<'_>, grade: &ComputePipeline, lut: &Texture, color: Image, graded: Image) {
    /// frame.compute("grade", grade)
    ///     .bind("color", color.mip(0))          // Texture2D color;
    ///     .bind("lut", lut)                     // Texture3D lut;
    ///     .bind("linear", SamplerDesc::LINEAR)  // SamplerState linear;
    ///     .bind("graded", graded)               // RWTexture2D<float4> graded;
    ///     .dispatch_over(graded);
    /// # }
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn bind(self, name: impl Name, resource: impl Bindable) -> Self {
        if let Some(compiled) = self.sole_pipeline
            && self
                .frame
                .bind_fast(self.first_pipeline, compiled, &name, &resource)
                .is_some()
        {
            return self;
        }
        self.frame.bind(
            self.first_pipeline,
            name.text(),
            NameIs::Required,
            &resource,
            Location::caller(),
        );
        self
    }

    /// As [`bind`](Self::bind), but does nothing if the shader lacks the name, as under an `#ifdef`.
    #[track_caller]
    pub fn bind_optional(self, name: impl Name, resource: impl Bindable) -> Self {
        self.frame.bind(
            self.first_pipeline,
            name.text(),
            NameIs::Optional,
            &resource,
            Location::caller(),
        );
        self
    }

    /// Binds a copy of `value` to the uniform block `name`. The fields of `value` must lie where the
    /// shader's do.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// #[derive(Clone, Copy, ShaderData)]
    /// #[repr(C)]
    /// struct Fog { color: [f32; 3], density: f32 }
    ///
    /// # fn fog(frame: &mut Frame<'_>, pipeline: &ComputePipeline, target: Image) {
    /// frame.compute("fog", pipeline)
    ///     .uniform("fog", &Fog { color: [0.5, 0.6, 0.7], density: 0.02 }) // ConstantBuffer<Fog> fog;
    ///     .bind("target", target)
    ///     .dispatch_over(target);
    /// # }
    /// ```
    #[track_caller]
    pub fn uniform<T: ShaderData>(self, name: impl Name, value: &T) -> Self {
        let check = |compiled: &CompiledPipeline, slot| compiled.check_uniform::<T>(slot);
        self.frame.bind_copy(
            self.first_pipeline,
            name.text(),
            Given::Uniform,
            bytemuck::bytes_of(value),
            &check,
            Location::caller(),
        );
        self
    }

    /// Binds a copy of `values`, which may be empty, to the structured buffer `name`. Their fields must
    /// lie where the shader's do.
    #[track_caller]
    pub fn elements<T: ShaderData>(self, name: impl Name, values: &[T]) -> Self {
        let check =
            |compiled: &CompiledPipeline, slot| compiled.check_elements::<T>(slot, values.len());
        self.frame.bind_copy(
            self.first_pipeline,
            name.text(),
            Given::Structured,
            bytemuck::cast_slice(values),
            &check,
            Location::caller(),
        );
        self
    }

    /// Sets all push constants. The fields of `value` must lie where the shader's do.
    #[inline(always)]
    #[track_caller]
    pub fn constants<T: ShaderData>(self, value: &T) -> Self {
        if let Some(compiled) = self.sole_pipeline
            && self
                .frame
                .set_constants_fast(self.first_pipeline, compiled, value)
                .is_some()
        {
            return self;
        }
        let set = self.frame.set_constants(self.first_pipeline, value);
        self.checked(set)
    }

    /// Sets one push constant, loose global or member of a uniform block. The value must have as many
    /// numbers as the shader's variable, and they are converted to its type.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn light(frame: &mut Frame<'_>, pipeline: &ComputePipeline, target: Image) {
    /// frame.compute("light", pipeline)
    ///     .set("exposure", 1.5)
    ///     .set("sun.color", [1.0, 0.9, 0.8])
    ///     .set("lights[2].range", 10.0)
    ///     .bind("target", target)
    ///     .dispatch_over(target);
    /// # }
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn set(self, name: impl Name, value: impl Value) -> Self {
        if let Some(compiled) = self.sole_pipeline
            && self
                .frame
                .set_fast(self.first_pipeline, compiled, &name, &value)
                .is_some()
        {
            return self;
        }
        let set = self
            .frame
            .set(self.first_pipeline, &name, NameIs::Required, &value);
        self.checked(set)
    }

    /// As [`set`](Self::set), but does nothing if the shader lacks the name, as under an `#ifdef`.
    #[track_caller]
    pub fn set_optional(self, name: impl Name, value: impl Value) -> Self {
        let set = self
            .frame
            .set(self.first_pipeline, &name, NameIs::Optional, &value);
        self.checked(set)
    }

    /// Promises that the shader writes all of `resource`, which is already bound, before it reads any.
    ///
    /// The earlier contents are then discarded, and the pass that wrote them may be culled. For a storage
    /// image this concerns only the first mip, since a shader reaches no other.
    #[track_caller]
    pub fn overwrites(self, resource: impl Bindable) -> Self {
        let marked = self.frame.mark_overwritten(&resource, Location::caller());
        self.checked(marked)
    }

    /// Declares that the shader reads a buffer through its address, which reflection cannot see.
    #[track_caller]
    pub fn reads(self, buffer: impl Bindable) -> Self {
        let listed = self.frame.list_addressed(
            self.first_pipeline,
            &buffer,
            Access::STORAGE_READ,
            Location::caller(),
        );
        self.checked(listed)
    }

    /// Declares that the shader writes, and may read, a buffer through its address.
    #[track_caller]
    pub fn writes(self, buffer: impl Bindable) -> Self {
        let listed = self.frame.list_addressed(
            self.first_pipeline,
            &buffer,
            Access::STORAGE,
            Location::caller(),
        );
        self.checked(listed)
    }

    /// Spares the pass from culling, so it runs even if nothing reads what it writes.
    pub fn keep(self) -> Self {
        self.frame.lists.keep_pass();
        self
    }

    /// If `result` is an error, notes it as a mistake at the caller's line.
    #[inline(always)]
    #[track_caller]
    pub(super) fn checked(self, result: Result<()>) -> Self {
        self.frame.check(result, Location::caller());
        self
    }
}

impl Frame<'_> {
    fn mark_overwritten(&mut self, resources: &dyn Elements, caller: Caller) -> Result<()> {
        for index in 0..resources.count() {
            // A binding that the shader does not use is no use, and then nothing is marked.
            match self.tracked(resources.element(index).bound, caller)? {
                Some(Tracked::Image(image)) => {
                    self.lists.mark_overwritten(image.resource, image.region())
                }
                Some(Tracked::Buffer(buffer)) => self
                    .lists
                    .mark_overwritten(buffer.resource, buffer.region()),
                Some(Tracked::TopLevel(_)) | None => {
                    bail!(Invalid, "it overwrites what is read-only")
                }
            }
        }
        Ok(())
    }

    /// Declares `access` to `buffers` in every stage of the open pass's pipelines.
    fn list_addressed(
        &mut self,
        first: usize,
        buffers: &dyn Elements,
        access: Access,
        caller: Caller,
    ) -> Result<()> {
        let pipelines = self.lists.pipelines()[first..].iter();
        let stages = pipelines.fold(vk::ShaderStageFlags::empty(), |all, pipeline| {
            all | pipeline.compiled.interface.stages
        });
        for bound in (0..buffers.count()).map(|index| buffers.element(index).bound) {
            let is_read_only = matches!(bound, Bound::Range(_) | Bound::Data(_));
            ensure!(
                !(access.writes() && is_read_only),
                Invalid,
                "it writes what is read-only"
            );
            self.use_buffer(bound, access.in_stages(stages), caller)?;
        }
        self.lists.mark_addresses_listed();
        Ok(())
    }
}

impl<K: PassKind> fmt::Debug for Pass<'_, '_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pass({:?})", self.frame.lists.open_pass_name())
    }
}
